/* Both observers and the tracer, on a log of our master's session with twins that has been tampered
 * with. An input is the bus, two models, a job, and the rules. */
#include <stdlib.h>

#include "api/bus.h"
#include "api/trace.h"
#include "core/objects.h"
#include "formats/log/write.h"
#include "sim/state.h"
#include "tests/fuzz/tamper.h"

enum {
    ETHERCAT = 0x01,
    RAW = 0x02,
    JOB = 0x0C,
    SCAN = 0x04,
    TRACE = 0x08,
    JOIN_LATE = 0x70 /* all three: the log starts after the master's questions */
};

typedef struct recorded_frame {
    bg_frame frame;
    bool sent;
} recorded_frame;

typedef struct recording {
    recorded_frame *frames;
    size_t count, started_at;
} recording;

static void keep(void *context, const bg_frame *frame, bool sent) {
    recording *session = context;
    if (session->count % 256 == 0)
        session->frames =
            reallocarray(session->frames, session->count + 256, sizeof(recorded_frame));
    uint8_t *copy = malloc(frame->length + 1U);
    FUZZ_REQUIRE(session->frames && copy);
    bg_copy(copy, frame->data, frame->length);
    session->frames[session->count] = (recorded_frame){*frame, sent};
    session->frames[session->count++].frame.data = copy;
}

static const recording *record(bg_medium medium, uint8_t models) {
    static recording sessions[2][UINT8_MAX + 1];
    recording *session = &sessions[medium][models];
    if (session->count)
        return session;
    char source[100], text[100];
    fuzz_source(source, sizeof source, medium, models);
    const char *duration = medium == BG_MEDIUM_CAN ? "duration=0.3" : "duration=0.02";
    bg_bus *bus = bg_open(source, (const char *const[]){"fast", duration, NULL}, NULL);
    FUZZ_REQUIRE(bus);
    bus->tap = keep;
    bus->tap_context = session;
    FUZZ_REQUIRE(bg_start(bus, NULL) == BG_OK);
    session->started_at = session->count;
    unsigned node = bus->sim->bus->ops->address(bus->sim->bus, bus->sim->nodes);
    bg_get_text(bus, node, "1008", text, sizeof text, NULL);
    bg_set(bus, node, BG_OBJECT_DEVICE_NAME, 0, (uint8_t[200]){0}, 200, NULL);
    bg_set(bus, node, BG_OBJECT_STORE, 1, "save", 4, NULL);
    fuzz_read_all(bus);
    bg_close(bus);
    return session;
}

static const char *write_log(const recording *session, size_t first, bg_medium medium,
                             fuzz_input *rules) {
    static tamperer changer;
    const bg_log_origin origin = {medium, "bus0"};
    uint8_t record[BG_LOG_WRITE_ROOM];
    char *bytes;
    size_t size;
    FILE *log = open_memstream(&bytes, &size);
    fwrite(record, 1, bg_pcapng_encoder.header(record, &origin), log);
    tamper_init(&changer, NULL, rules);
    for (const recorded_frame *at = session->frames + first; at < session->frames + session->count;
         at++) {
        tamper_with(&changer, &at->frame);
        for (size_t i = 0; i < changer.frame_count; i++)
            fwrite(record, 1,
                   bg_pcapng_encoder.frame(record, &origin, &changer.frames[i], at->sent), log);
    }
    fclose(log);
    const char *path = fuzz_file(&(fuzz_input){(uint8_t *)bytes, size});
    free(bytes);
    return path;
}

static void trace_all(bg_bus *bus) {
    bg_trace *trace = bg_trace_open(bus, NULL);
    for (bg_traced traced; trace && bg_trace_next(trace, &traced, true, NULL) == BG_OK;)
        FUZZ_REQUIRE(traced.line->length > 0 && traced.line->length < BG_TRACE_TEXT_SIZE);
    bg_trace_close(trace);
}

static void run(fuzz_input *input) {
    unsigned flags = fuzz_byte(input);
    bg_medium medium = flags & ETHERCAT ? BG_MEDIUM_ETHERCAT : BG_MEDIUM_CAN;
    const recording *session = record(medium, fuzz_byte(input) % 32);
    size_t first = (flags & JOIN_LATE) == JOIN_LATE ? session->started_at : 0;
    const char *path = write_log(session, first, medium, input);
    bg_bus *bus = bg_open(path, (const char *const[]){flags & RAW ? "raw" : NULL, NULL}, NULL);
    FUZZ_REQUIRE(bus);
    size_t count;
    if ((flags & JOB) == SCAN)
        bg_scan(bus, &count, NULL);
    else if ((flags & JOB) == TRACE)
        trace_all(bus);
    else
        fuzz_read_all(bus);
    bg_close(bus);
}

static void seed(void) {
    static const unsigned variants[] = {TRACE, RAW, SCAN, JOIN_LATE};
    for (unsigned medium = BG_MEDIUM_CAN; medium <= BG_MEDIUM_ETHERCAT; medium++) {
        for (unsigned number = 0; number < 2 * fuzz_model_count(medium); number++) {
            FILE *file = fuzz_new_seed();
            fuzz_put(file, medium | variants[number / 2 % 4] * (number % 2) | number / 2 << 8, 2);
            tamper_seed(file, number % TAMPER_ACTIONS, 3 + 5 * number);
        }
    }
}

const fuzz_target fuzz_observers = {"observers", run, seed};
