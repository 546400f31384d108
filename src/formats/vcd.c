#include "formats/vcd.h"

#include <inttypes.h>

/* Any printable characters would do; letters cannot be taken for a keyword or a time. */
static void put_identifier(const bg_vcd *vcd, unsigned signal) {
    enum {
        LETTERS = 26
    };
    do
        putc('A' + (int)(signal % LETTERS), vcd->stream);
    while (signal /= LETTERS);
}

void bg_vcd_begin(bg_vcd *vcd, FILE *stream) {
    *vcd = (bg_vcd){.stream = stream};
    fputs("$version busgauge " BG_VERSION " $end\n$timescale 1 ns $end\n", stream);
}

unsigned bg_vcd_declare(bg_vcd *vcd, const char *group, const char *const *names) {
    unsigned first = vcd->signal_count;
    fprintf(vcd->stream, "$scope module %s $end\n", group);
    for (; *names; names++) {
        fputs("$var wire 1 ", vcd->stream);
        put_identifier(vcd, vcd->signal_count++);
        fprintf(vcd->stream, " %s $end\n", *names);
    }
    fputs("$upscope $end\n", vcd->stream);
    return first;
}

void bg_vcd_start(bg_vcd *vcd) {
    fputs("$enddefinitions $end\n#0\n", vcd->stream);
}

void bg_vcd_advance(bg_vcd *vcd, uint64_t time_ns) {
    if (time_ns <= vcd->time_ns)
        return;
    vcd->time_ns = time_ns;
    fprintf(vcd->stream, "#%" PRIu64 "\n", time_ns);
}

void bg_vcd_change(bg_vcd *vcd, unsigned signal, char level) {
    putc(level, vcd->stream);
    put_identifier(vcd, signal);
    putc('\n', vcd->stream);
}
