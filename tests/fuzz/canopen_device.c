/* Any frames at any times to a CANopen twin. An input is a model, and then steps. */
#include "core/canopen.h"
#include "core/objects.h"
#include "core/type.h"
#include "sim/state.h"
#include "tests/fuzz/fuzz.h"

enum step {
    ANY_FRAME,
    SDO_FRAME,
    SDO_TO_ENTRY, /* any command, to an entry that exists */
    WRITE,        /* well-formed, so that the value reaches the firmware */
    SIGNATURE,
    NMT,
    SYNC,
    LSS,
    WAIT,
    DISTURB,
    STEP_KINDS
};

#define FRAME_NS (600 * BG_US)

static void send(fuzz_bench *bench, bg_frame frame) {
    bench->link->ops->send(bench->link, &frame, bench->now_ns, NULL);
    fuzz_bench_run(bench, FRAME_NS);
}

static void fill_request(uint8_t *data, enum step step, const bg_model *model, fuzz_input *input) {
    static const uint32_t signatures[] = {BG_SIGNATURE_SAVE, BG_SIGNATURE_LOAD, BG_SIGNATURE_ZERO};
    if (step == SDO_FRAME) {
        fuzz_bytes(input, data, 8);
        return;
    }
    bg_ref ref = fuzz_entry(model, (unsigned)fuzz_number(input, 2));
    data[0] = step == SDO_TO_ENTRY ? fuzz_byte(input) : BG_SDO_DOWNLOAD | BG_SDO_EXPEDITED;
    unsigned size = bg_type_of(ref.entry->type)->wire_size;
    if (step != SDO_TO_ENTRY && size >= 1 && size <= 4)
        data[0] |= (uint8_t)(BG_SDO_SIZED | (4 - size) << 2);
    bg_put_u16(data + 1, ref.object->index);
    data[3] = ref.subindex;
    bg_put_u32(data + 4, step == SIGNATURE ? FUZZ_CHOICE(input, signatures)
                                           : (uint32_t)fuzz_number(input, 4));
}

static void take_step(fuzz_bench *bench, const bg_model *model, fuzz_input *input) {
    static const uint8_t commands[] = {BG_NMT_START, BG_NMT_STOP, BG_NMT_ENTER_PRE_OPERATIONAL,
                                       BG_NMT_RESET_NODE, BG_NMT_RESET_COMMUNICATION};
    const bg_sim *sim = bench->sim;
    unsigned byte = fuzz_byte(input);
    enum step step = byte % STEP_KINDS;
    unsigned node = sim->bus->ops->address(sim->bus, &sim->nodes[(byte >> 7) % sim->node_count]);
    uint8_t data[8] = {0};
    bg_frame frame = {.data = data, .length = sizeof data};
    switch (step) {
    case ANY_FRAME:
        frame.id = fuzz_number(input, 2) & BG_COB_ID_MASK;
        frame.flags = fuzz_byte(input) & (BG_FRAME_EXTENDED | BG_FRAME_REMOTE);
        frame.length = fuzz_byte(input) % 9;
        fuzz_bytes(input, data, frame.length);
        break;
    case NMT:
        data[0] = FUZZ_CHOICE(input, commands);
        frame.length = 2;
        break;
    case SYNC:
        frame.id = BG_COB_SYNC;
        data[0] = fuzz_byte(input);
        frame.length = data[0] != 0;
        break;
    case LSS:
        frame.id = BG_COB_LSS_REQUEST;
        fuzz_bytes(input, data, sizeof data);
        break;
    case WAIT:
        fuzz_bench_run(bench, fuzz_duration_ns(input));
        return;
    case DISTURB:
        fuzz_disturb(bench->sim, bench->now_ns, input);
        return;
    default:
        frame.id = BG_COB_SDO_REQUEST + (node & BG_MAX_NODE_ID);
        fill_request(data, step, model, input);
    }
    send(bench, frame);
}

static void run(fuzz_input *input) {
    unsigned first = fuzz_byte(input);
    const bg_model *model = fuzz_model(BG_MEDIUM_CAN, first & 0x3F);
    char twin[64];
    snprintf(twin, sizeof twin, "%s%s", model->name, first >= 0xC0 ? "@255" : "");
    fuzz_bench bench;
    FUZZ_REQUIRE(fuzz_bench_open(&bench, twin));
    fuzz_bench_run(&bench, BG_MS);
    while (input->size)
        take_step(&bench, model, input);
    fuzz_bench_run(&bench, 20 * BG_MS);
    fuzz_bench_close(&bench);
}

static void put_step(FILE *seed, enum step step, uint64_t argument, size_t size) {
    fputc((int)step, seed);
    fuzz_put(seed, argument, size);
}

/* For each object: an upload and a write, then a start, a SYNC and a pause. */
static void seed_objects(unsigned number) {
    const bg_model *model = fuzz_model(BG_MEDIUM_CAN, number);
    unsigned position = 0;
    for (bg_ref ref = {0}; bg_dictionary_next(model->dictionary, &ref); position++) {
        if (ref.subindex != (ref.object->code != BG_CODE_VARIABLE))
            continue;
        FILE *file = fuzz_new_seed();
        fputc((int)number, file);
        put_step(file, SDO_TO_ENTRY, position | BG_SDO_UPLOAD << 16, 7);
        put_step(file, SDO_FRAME, BG_SDO_UPLOAD_SEGMENT, 8);
        put_step(file, SIGNATURE,
                 position | (ref.object->index == BG_OBJECT_RESTORE ? 1U << 16 : 0), 3);
        put_step(file, WRITE, position | (uint64_t)ref.entry->initial.u << 16, 6);
        put_step(file, NMT, 0, 1);
        put_step(file, SYNC, 0, 1);
        put_step(file, WAIT, 0xE4, 1);
    }
}

static void seed(void) {
    /* CiA 305: fastscan, configuration state, node ID 5, 250 kbit/s, store, waiting state. */
    static const uint64_t lss[] = {0x800000000051, 0x0104, 0x0511, 0x030013, 0x17, 0x0004};
    for (unsigned number = 0; number < fuzz_model_count(BG_MEDIUM_CAN); number++) {
        seed_objects(number);
        FILE *file = fuzz_new_seed();
        fputc((int)number | 0xC0, file);
        for (size_t i = 0; i < BG_LENGTH(lss); i++)
            put_step(file, LSS, lss[i], 8);
        put_step(file, DISTURB, 0, 4);
    }
}

const fuzz_target fuzz_canopen_device = {"canopen_device", run, seed};
