#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "formats/decimal.h"
#include "host/master.h"
#include "host/overhear.h"
#include "host/trace/internal.h"

enum {
    MOST_SAMPLES = 16384, /* of one frame */
    MOST_BYTES = 32       /* that a text shows */
};

/* A log's times may start at 0, which some of the network's use for "never yet". */
#define BIAS_NS BG_SECOND

const char *bg_service_name(bg_service service) {
    static const char *const names[BG_SERVICES] = {
        "nmt", "heartbeat", "sync",     "time",  "emcy",   "sdo",   "sdo-info", "mailbox", "pdo",
        "lss", "sii",       "register", "state", "remote", "error", "extended", "fd",      "other"};
    return names[service];
}

/* The line ----------------------------------------------------------------------------------- */

void bg_trace_say(bg_tracer *tracer, const char *format, ...) {
    bg_trace_line *line = &tracer->line;
    va_list arguments;
    va_start(arguments, format);
    line->length += (size_t)vsnprintf(line->text + line->length, sizeof line->text - line->length,
                                      format, arguments);
    va_end(arguments);
    if (line->length >= sizeof line->text) {
        line->length = sizeof line->text - 1;
        memcpy(line->text + sizeof line->text - sizeof "...", "...", sizeof "...");
    }
}

void bg_trace_say_bytes(bg_tracer *tracer, const uint8_t *bytes, size_t size) {
    for (size_t i = 0; i < size && i < MOST_BYTES; i++)
        bg_trace_say(tracer, i ? " %02X" : "%02X", bytes[i]);
    if (size > MOST_BYTES)
        bg_trace_say(tracer, " ... (%zu bytes)", size);
}

bool bg_trace_wants(const bg_tracer *tracer, unsigned node, bool is_broadcast) {
    return (node == 0 && is_broadcast) || bg_settings_include(tracer->network.settings, node);
}

void bg_trace_count(bg_tracer *tracer, unsigned node, bg_service service) {
    tracer->counts.by_node[node < tracer->counts.node_limit ? node : 0][service]++;
}

const bg_trace_counts *bg_tracer_counts(const bg_tracer *tracer) {
    return &tracer->counts;
}

/* Values ------------------------------------------------------------------------------------- */

unsigned bg_trace_values_node(const bg_tracer *tracer) {
    for (uint64_t at = tracer->samples.head; at < tracer->samples.tail; at++)
        if (bg_samples_at(&tracer->samples, at)->status != BG_STATUS_STALE)
            return bg_samples_at(&tracer->samples, at)->channel->node;
    return 0;
}

/* A line cannot wait for a later frame, so it has the status as it is known now. */
void bg_trace_say_values(bg_tracer *tracer, bool with_nodes) {
    static const char *const remarks[] = {"", " (invalid)", " (overload)", " (mismatch)"};
    unsigned node = 0;
    for (uint64_t at = tracer->samples.head; at < tracer->samples.tail; at++) {
        const bg_queued *sample = bg_samples_at(&tracer->samples, at);
        const bg_channel *channel = sample->channel;
        if (sample->status >= BG_LENGTH(remarks))
            continue;
        bg_trace_say(tracer, "%s", node ? ", " : "");
        if (channel->node != node && (with_nodes || node))
            bg_trace_say(tracer, "node %u: ", channel->node);
        node = channel->node;
        char number[BG_DECIMAL_SIZE + 1];
        *bg_decimal_double(number, sample->value) = '\0';
        bg_trace_say(tracer, "%s = %s%s%s%s", channel->name, isnan(sample->value) ? "?" : number,
                     channel->unit[0] ? " " : "", channel->unit, remarks[sample->status]);
    }
}

/* The tracer --------------------------------------------------------------------------------- */

bg_tracer *bg_tracer_create(bg_medium medium, const char *name, const bg_settings *settings,
                            bg_catalogue catalogue) {
    bg_tracer *tracer = calloc(1, sizeof *tracer);
    if (!tracer)
        return NULL;
    tracer->network = (bg_network){.settings = settings,
                                   .catalogue = catalogue,
                                   .medium = medium,
                                   .name = name,
                                   .reading = true,
                                   .passive = true,
                                   .samples = &tracer->samples,
                                   .events = &tracer->events};
    if (medium == BG_MEDIUM_CAN)
        tracer->can = calloc(1, sizeof *tracer->can);
    else
        tracer->ethercat = calloc(1, sizeof *tracer->ethercat);
    bg_trace_counts *counts = &tracer->counts;
    counts->node_limit = 1U + (medium == BG_MEDIUM_CAN ? BG_MAX_NODE_ID : BG_TRACE_MAX_NODE);
    counts->by_node = calloc(counts->node_limit, sizeof *counts->by_node);
    tracer->name_count = 1;
    if ((!tracer->can && !tracer->ethercat) || !counts->by_node ||
        !bg_samples_init(&tracer->samples, MOST_SAMPLES) ||
        !bg_object_list_standard(&tracer->names[0].list)) {
        bg_tracer_destroy(tracer);
        return NULL;
    }
    if (tracer->can)
        bg_trace_can_init(tracer->can);
    return tracer;
}

void bg_tracer_destroy(bg_tracer *tracer) {
    if (!tracer)
        return;
    if (tracer->network.master)
        tracer->network.master->ops->destroy(tracer->network.master);
    bg_network_release(&tracer->network);
    bg_samples_release(&tracer->samples);
    for (size_t i = 0; i < tracer->name_count; i++)
        bg_object_list_release(&tracer->names[i].list);
    for (size_t i = 0; tracer->ethercat && i < BG_LENGTH(tracer->ethercat->mailboxes); i++)
        free(tracer->ethercat->mailboxes[i]);
    free(tracer->ethercat);
    free(tracer->can);
    free(tracer->counts.by_node);
    free(tracer);
}

bg_network *bg_tracer_network(bg_tracer *tracer) {
    return &tracer->network;
}

const bg_trace_line *bg_tracer_take(bg_tracer *tracer, const bg_frame *frame) {
    bg_network *network = &tracer->network;
    if (network->master) {
        bg_frame biased = *frame;
        network->now_ns = biased.time_ns = bg_earlier(frame->time_ns, INT64_MAX) + BIAS_NS;
        network->master->ops->receive(network->master, &biased);
    }
    bg_trace_line *line = &tracer->line;
    line->node = 0;
    line->service = BG_SERVICE_OTHER;
    line->length = 0;
    line->text[0] = '\0';
    bool wanted =
        tracer->can ? bg_trace_can_frame(tracer, frame) : bg_trace_ethercat_frame(tracer, frame);
    if (tracer->samples.head != tracer->samples.tail) {
        bg_network_flush(network);
        tracer->samples.head = tracer->samples.tail = 0;
    }
    tracer->counts.frames += wanted;
    return wanted ? line : NULL;
}
