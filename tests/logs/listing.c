#include "tests/logs/listing.h"

#include <inttypes.h>

bg_result list_frames(bg_log *log, FILE *stream, bg_error *error) {
    bg_frame frame;
    bg_result result;
    while ((result = bg_log_next(log, &frame, error)) == BG_OK) {
        fprintf(stream, "%" PRIu64 " %s %" PRIX32 " %s", frame.time_ns,
                bg_log_channel_name(log, frame.channel), frame.id, frame.flags ? "" : "-");
        for (unsigned bit = 0; bit < 5; bit++)
            if (frame.flags >> bit & 1)
                fputc("XREFN"[bit], stream);
        fprintf(stream, " %u ", frame.length);
        for (size_t i = 0; i < frame.length && !(frame.flags & BG_FRAME_REMOTE); i++)
            fprintf(stream, "%02X", frame.data[i]);
        fputc('\n', stream);
    }
    return result;
}

void list_warning(void *stream, const char *text) {
    fprintf(stream, "%s\n", text);
}
