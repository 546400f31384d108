#include "tests/support/test.h"

#include "tests/support/capture.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

bg_output *capture_open(void) {
    bg_output *output = calloc(1, sizeof *output);
    assert_non_null(output);
    output->fd = memfd_create("capture", MFD_CLOEXEC);
    output->name = "capture";
    return output;
}

const char *capture_close(bg_output *output) {
    static char text[1 << 20];
    assert_int_equal(bg_output_flush(output, NULL), BG_OK);
    ssize_t size = pread(output->fd, text, sizeof text, 0);
    assert_in_range(size, 0, sizeof text - 1);
    text[size] = '\0';
    close(output->fd);
    free(output);
    return text;
}
