#include "cli/summary.h"

#include <inttypes.h>

#include "core/bytes.h"

static void say_losses(bg_bus *bus, const char *name) {
    static const struct {
        const char *counter, *thing, *remark;
    } losses[] = {
        {"dropped-frames", "frame", " dropped on the way in"},
        {"dropped-samples", "sample", " dropped because the output was too slow"},
        {"dropped-events", "message", " dropped because there were too many"},
        {"short-packets", "PDO", " shorter than mapped and left out"},
        {"wrong-working-counters", "datagram", " with a wrong working counter"},
        {"error-frames", "error frame", "; check the wiring, the termination and the bit rate"},
    };
    for (size_t i = 0; i < BG_LENGTH(losses); i++) {
        uint64_t count = bg_counter(bus, losses[i].counter);
        if (count)
            cli_say("warning: %s: %" PRIu64 " %s%s%s", name, count, losses[i].thing,
                    count == 1 ? "" : "s", losses[i].remark);
    }
}

void cli_summarise(bg_bus *bus, const char *name) {
    uint64_t cycles = bg_counter(bus, "cycles");
    if (cycles)
        cli_say("%s: %" PRIu64 " cycles, %" PRIu64 " missed, %" PRIu64
                " lost frames; jitter %.1f us on average, %.1f us at most",
                name, cycles, bg_counter(bus, "missed-cycles"), bg_counter(bus, "lost-frames"),
                (double)bg_counter(bus, "jitter-mean-ns") / 1e3,
                (double)bg_counter(bus, "jitter-max-ns") / 1e3);
    say_losses(bus, name);
}
