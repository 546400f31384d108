#include "tests/faults/meddler.h"

#include <string.h>

#include "tests/support/test.h"

#include "core/bytes.h"
#include "sim/state.h"

#define ANSWER_NS (15 * BG_MS)

static bool never(bg_bus *bus, void *context) {
    (void)bus, (void)context;
    return false;
}

static bool has_passed(bg_link *witness, const bg_frame *sent, uint64_t now_ns) {
    bg_frame heard;
    while (witness->ops->receive(witness, &heard, now_ns, NULL) == BG_OK)
        if (heard.id == sent->id && memcmp(heard.data, sent->data, sent->length) == 0)
            return true;
    return false;
}

void meddler_send(bg_bus *bus, unsigned id, const uint8_t *data, size_t length, hearing how) {
    bg_noise *noise = &bus->sim->bus->noise;
    bool noisy = noise->active;
    uint32_t bitrate = bus->link->bitrate;
    noise->active = false;
    bg_link *link = bg_sim_attach(bus->sim, NULL);
    bg_frame frame = {.id = id, .data = data, .length = (uint16_t)length};
    assert_int_equal(link->ops->send(link, &frame, bus->network.now_ns, NULL), BG_OK);
    uint64_t until_ns = bus->network.now_ns + ANSWER_NS;
    if (how != HEARD) {
        bus->link->bitrate = 0; /* a master hears only its own rate */
        bus->sim->bus->ops->run(bus->sim->bus, until_ns);
        bus->link->bitrate = bitrate;
        bus->link->dropped += how == HEARD_AS_LOSS;
        bus->next_ns = until_ns;
    } else {
        /* On a busy wire the frame must wait for its turn. */
        bg_link *witness = bg_sim_attach(bus->sim, NULL);
        bg_bus_poke(bus);
        while (!has_passed(witness, &frame, bus->network.now_ns))
            bg_bus_wait(bus, never, NULL, bus->network.now_ns + BG_MS, NULL);
        bg_link_close(witness);
    }
    bg_bus_wait(bus, never, NULL, until_ns, NULL);
    bg_link_close(link);
    noise->active = noisy;
}

void meddler_write(bg_bus *bus, unsigned node, uint32_t object, size_t size, uint32_t value,
                   hearing how) {
    uint8_t request[8] = {(uint8_t)(0x23 | (4 - size) << 2), 0, 0, (uint8_t)object};
    bg_put_u16(request + 1, (uint16_t)(object >> 8));
    bg_put_u32(request + 4, value);
    meddler_send(bus, 0x600 + node, request, sizeof request, how);
}

/* CiA 301: a PDO is switched off and emptied while its mapping changes. */
static void remap(bg_bus *bus, unsigned node, uint32_t first, uint32_t second) {
    meddler_write(bus, node, 0x180001, 4, 0xC0000180 + node, HEARD);
    meddler_write(bus, node, 0x1A0000, 1, 0, HEARD);
    meddler_write(bus, node, 0x1A0001, 4, first, HEARD);
    meddler_write(bus, node, 0x1A0002, 4, second, HEARD);
    meddler_write(bus, node, 0x1A0000, 1, 2, HEARD);
    meddler_write(bus, node, 0x180001, 4, 0x40000180 + node, HEARD);
}

void meddler_change(bg_bus *bus, unsigned node, const kind *model, unsigned choice, hearing how) {
    static const uint32_t steps_nm[] = {100000, 200000, 500000, 1000000};
    bool remaps = choice & 4 && how == HEARD, either = choice & 8;
    uint32_t step_nm = steps_nm[choice % 4];
    if (model->family == GCA && remaps)
        remap(bus, node, either ? 0x21970020 : 0x60040020, either ? 0x60040020 : 0x21970020);
    else if (model->family == GCA && choice & 16)
        meddler_write(bus, node, 0x600000, 2, either ? 0 : 4, how);
    else if (model->family == GCA && choice & 32 && model->input_count > 1)
        meddler_write(bus, node, 0x680000, 2, either ? 10 : 100, how);
    else if (model->family == GCA)
        meddler_write(bus, node, 0x600501, 4, step_nm, how);
    else if (model->family == GSH)
        meddler_write(bus, node, 0x600501, 4,
                      either ? 2000000 : bg_later(step_nm, 500000) & UINT32_MAX, how);
    else if (how == HEARD)
        remap(bus, node, either ? 0x61300220 : 0x61300120, either ? 0x61300120 : 0x61300220);
}
