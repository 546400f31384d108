#include "cli/progress.h"

#include <unistd.h>

#include "cli/cli.h"
#include "core/time.h"

#define PERIOD_NS (250 * BG_MS)

bool cli_progress_has_end(const cli_merge *merge) {
    for (size_t i = 0; i < merge->count; i++)
        if (bg_counter(merge->streams[i].bus, "bytes-total") == 0)
            return false;
    return true;
}

void cli_progress_show(cli_progress *progress, const cli_merge *merge, const bg_output *output,
                       uint64_t now_ns) {
    if (progress->started_ns == 0) {
        bool wanted = isatty(STDERR_FILENO) && !isatty(output->fd) && cli_progress_has_end(merge);
        *progress = (cli_progress){now_ns, wanted ? now_ns + PERIOD_NS : BG_NEVER};
    }
    if (now_ns < progress->next_ns)
        return;
    progress->next_ns = now_ns + PERIOD_NS;
    double done = 0, total = 0, frames = 0;
    for (size_t i = 0; i < merge->count; i++) {
        done += (double)bg_counter(merge->streams[i].bus, "bytes-read");
        total += (double)bg_counter(merge->streams[i].bus, "bytes-total");
        frames += (double)bg_counter(merge->streams[i].bus, "frames");
    }
    double elapsed_s = (double)(now_ns - progress->started_ns) / (double)BG_SECOND;
    char text[96];
    snprintf(text, sizeof text, "%3.0f %% of %.0f MB, %.0f frames, %.0f s left", 100 * done / total,
             total / 1e6, frames, done > 0 && done < total ? elapsed_s * (total / done - 1) : 0);
    cli_status_line(text);
}
