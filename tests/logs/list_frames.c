/* list_frames FILE... lists each log, with its warnings after "! ", and a line "." after it. */
#include <poll.h>

#include "tests/logs/listing.h"

static void warn(void *context, const char *text) {
    printf("! ");
    list_warning(context, text);
}

int main(int count, char **arguments) {
    for (int i = 1; i < count; i++) {
        bg_error error;
        bg_log *log = bg_log_open(arguments[i], warn, stdout, &error);
        while (log && list_frames(log, stdout, &error) == BG_TIMEOUT)
            poll(&(struct pollfd){.fd = bg_log_fd(log), .events = POLLIN}, 1, -1);
        if (error.code != BG_END)
            printf("! error: %s\n", error.message);
        puts(".");
        bg_log_close(log);
    }
    return 0;
}
