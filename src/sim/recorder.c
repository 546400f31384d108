/* A logic analyser on the twins' digital outputs. It trails the simulation and works each edge out
 * from the inputs, so edges are timed to about 100 ns however seldom it is called. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/time.h"
#include "formats/vcd.h"
#include "sim/state.h"
#include "support/error.h"

/* A model foresees its next edge from the present speed. The longest wait bounds the error that
 * acceleration makes; the shortest one ends the approach to an edge while it slows down. */
#define SHORTEST_HOLD_NS 100.0
#define LONGEST_HOLD_NS 20000.0

enum {
    MAX_OUTPUTS = 32
};

typedef struct probe {
    bg_sim_node *node;
    unsigned first_signal;
    uint64_t due_ns;
    char levels[MAX_OUTPUTS];
} probe;

typedef struct bg_recorder {
    bg_vcd vcd;
    char *path;
    int failure; /* the errno of the first write that failed */
    uint64_t origin_ns, done_ns;
    size_t probe_count;
    probe probes[];
} bg_recorder;

static bg_result fail_writing(const char *path, bg_error *error) {
    return bg_fail_errno(error, "cannot write %s", path);
}

static void declare(bg_recorder *recorder, bg_sim_node *node, size_t position) {
    char group[32];
    snprintf(group, sizeof group, "node%zu", position);
    recorder->probes[recorder->probe_count++] =
        (probe){.node = node,
                .first_signal = bg_vcd_declare(&recorder->vcd, group, node->model->twin->outputs)};
}

bg_result bg_sim_record(bg_sim *sim, const char *path, bg_error *error) {
    size_t probe_count = 0;
    for (size_t i = 0; i < sim->node_count; i++)
        probe_count += sim->nodes[i].model->twin->outputs != NULL;
    if (probe_count == 0)
        return bg_fail(error, BG_ERROR_USAGE,
                       "none of these twins has outputs to write to a VCD file; cev58-inc has");
    FILE *stream = fopen(path, "we");
    if (!stream)
        return fail_writing(path, error);
    bg_recorder *recorder = calloc(1, sizeof *recorder + probe_count * sizeof(probe));
    char *path_copy = strdup(path);
    if (!recorder || !path_copy) {
        free(recorder);
        free(path_copy);
        fclose(stream);
        return bg_fail_memory(error);
    }
    recorder->path = path_copy;
    recorder->origin_ns = recorder->done_ns = sim->bus->now_ns;
    bg_vcd_begin(&recorder->vcd, stream);
    for (size_t i = 0; i < sim->node_count; i++) {
        if (sim->nodes[i].model->twin->outputs)
            declare(recorder, &sim->nodes[i], i + 1);
    }
    bg_vcd_start(&recorder->vcd);
    sim->recorder = recorder;
    return BG_OK;
}

/* Looks at the outputs as they were when the probe was due. */
static void sample(bg_recorder *recorder, probe *at) {
    const bg_sim_node *node = at->node;
    const bg_twin_model *kind = node->model->twin;
    uint64_t time_ns = at->due_ns;
    uint32_t high = 0;
    at->due_ns = BG_NEVER;
    if (node->powered) {
        double hold_ns = LONGEST_HOLD_NS;
        const uint64_t *clock = node->unit.twin->now_ns;
        node->unit.twin->now_ns = &time_ns;
        high = kind->output_levels(&node->unit, node->data, &hold_ns);
        node->unit.twin->now_ns = clock;
        at->due_ns =
            time_ns + (uint64_t)ceil(fmax(SHORTEST_HOLD_NS, fmin(hold_ns, LONGEST_HOLD_NS)));
    }
    for (unsigned i = 0; i < MAX_OUTPUTS && kind->outputs[i]; i++) {
        char level = "01z"[node->powered ? high >> i & 1 : 2];
        if (level == at->levels[i])
            continue;
        at->levels[i] = level;
        bg_vcd_advance(&recorder->vcd, time_ns - recorder->origin_ns);
        bg_vcd_change(&recorder->vcd, at->first_signal + i, level);
    }
}

static probe *earliest(bg_recorder *recorder) {
    probe *first = recorder->probes;
    for (size_t i = 1; i < recorder->probe_count; i++) {
        if (recorder->probes[i].due_ns < first->due_ns)
            first = &recorder->probes[i];
    }
    return first;
}

bg_result bg_sim_record_until(bg_sim *sim, uint64_t now_ns, bg_error *error) {
    bg_recorder *recorder = sim->recorder;
    if (!recorder)
        return BG_OK;
    /* A command or a write may have come since the last call. */
    for (size_t i = 0; i < recorder->probe_count; i++)
        recorder->probes[i].due_ns = recorder->done_ns;
    for (probe *next; (next = earliest(recorder))->due_ns < now_ns;)
        sample(recorder, next);
    recorder->done_ns = bg_later(recorder->done_ns, now_ns);
    if (!recorder->failure && ferror(recorder->vcd.stream))
        recorder->failure = errno;
    errno = recorder->failure;
    return errno ? fail_writing(recorder->path, error) : BG_OK;
}

bg_result bg_sim_end_recording(bg_sim *sim, bg_error *error) {
    bg_recorder *recorder = sim->recorder;
    sim->recorder = NULL;
    if (!recorder)
        return BG_OK;
    bg_vcd_advance(&recorder->vcd, recorder->done_ns - recorder->origin_ns);
    bg_result result = fclose(recorder->vcd.stream) ? fail_writing(recorder->path, error) : BG_OK;
    free(recorder->path);
    free(recorder);
    return result;
}
