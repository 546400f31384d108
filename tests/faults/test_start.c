/* One node that never comes to rest must not keep a search, or the other sensors, waiting. */
#include "tests/support/test.h"

#include <linux/can/error.h>
#include <string.h>

#include "api/bus.h"
#include "core/bytes.h"
#include "core/ethercat.h"
#include "sim/state.h"

#define PATIENCE_NS (60 * BG_SECOND)
/* The virtual segment takes no time, so a whole start-up would fit between two power cuts. */
#define ETHERNET_FRAME_NS (200 * BG_US)

/* What happens at every period: a command to the twins, or a frame that only the host hears. */
typedef struct nuisance {
    const char *source, *command;
    uint16_t id, length;
    uint8_t data[8];
    unsigned healthy;
    uint8_t flags;
    uint64_t answer_ns; /* that each CAN frame takes */
    bool loses_op;      /* no frame that asks for OP comes back */
} nuisance;

static struct {
    bg_link link, *inner;
    bg_sim *sim;
    const nuisance *what;
    uint64_t period_ns, due_ns, end_ns, free_ns;
} wire;

static bool asks_for_op(const bg_frame *frame) {
    bg_ecat_reader reader;
    assert_true(bg_ecat_read_frame(&reader, frame->data, frame->length));
    for (bg_datagram datagram; bg_ecat_read_datagram(&reader, &datagram);)
        if (datagram.command == BG_ECAT_FPWR && datagram.address >> 16 == BG_ESC_AL_CONTROL &&
            datagram.data[0] == BG_AL_OP)
            return true;
    return false;
}

static bg_result send_frame(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                            bg_error *error) {
    (void)link;
    if (wire.what->loses_op && asks_for_op(frame))
        return BG_OK;
    return wire.inner->ops->send(wire.inner, frame, now_ns, error);
}

static bg_result receive_frame(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error) {
    (void)link;
    const nuisance *what = wire.what;
    if (now_ns > PATIENCE_NS)
        fail_msg("%s still waits, at a period of %.0f ms", what->source,
                 (double)wire.period_ns / 1e6);
    for (;;) {
        uint64_t at_ns = bg_earlier(now_ns, wire.due_ns);
        bg_result result = at_ns < wire.free_ns
                               ? BG_TIMEOUT
                               : wire.inner->ops->receive(wire.inner, frame, at_ns, error);
        if (result == BG_OK)
            wire.free_ns =
                at_ns + (frame->flags & BG_FRAME_ETHERNET ? ETHERNET_FRAME_NS : what->answer_ns);
        if (result != BG_TIMEOUT || at_ns < wire.due_ns)
            return result;
        wire.due_ns = at_ns < wire.end_ns ? at_ns + wire.period_ns : BG_NEVER;
        if (!what->command) {
            *frame = (bg_frame){.time_ns = at_ns,
                                .id = what->id,
                                .data = what->data,
                                .length = what->length,
                                .flags = what->flags};
            return BG_OK;
        }
        assert_int_equal(bg_sim_command(wire.sim, what->command, at_ns, NULL), BG_OK);
    }
}

static uint64_t deadline(bg_link *link) {
    (void)link;
    return bg_earlier(bg_later(wire.inner->ops->deadline(wire.inner), wire.free_ns), wire.due_ns);
}

static void close_link(bg_link *link) {
    (void)link;
    bg_link_close(wire.inner);
}

static bg_bus *open_with(const nuisance *what, uint64_t period_ns, uint64_t end_ns) {
    static const bg_link_ops ops = {send_frame, receive_frame, deadline, close_link};
    bg_bus *bus = bg_open(what->source, (const char *[]){"fast", "rate=10", NULL}, NULL);
    assert_non_null(bus);
    wire.link = *bus->link;
    wire.link.ops = &ops;
    wire.inner = bus->link;
    wire.sim = bus->sim;
    wire.what = what;
    wire.period_ns = wire.due_ns = period_ns;
    wire.end_ns = end_ns;
    wire.free_ns = 0;
    bus->link = &wire.link;
    return bus;
}

static void read_until_ok(bg_bus *bus, unsigned node) {
    bg_sample sample;
    bg_error error;
    do
        if (bg_read(bus, &sample, -1, &error) != BG_OK)
            fail_msg("%s: %s", wire.what->source, error.message);
    while (bg_channel_node(sample.channel) != node || sample.status != BG_STATUS_OK);
}

static const nuisance boot_loop = {"sim:gca+gsh", .id = 0x704, .length = 1, .healthy = 127};
/* Another master writes the GCA's step, and asks a node that is not there for its type. */
static const nuisance writes = {"sim:gca+gsh",         NULL,          0x584, 8,
                                {0x60, 0x05, 0x60, 1}, .healthy = 127};
static const nuisance questions = {"sim:gca+gsh",         NULL,          0x609, 8,
                                   {0x40, 0x00, 0x10, 0}, .healthy = 127};
static const nuisance can_power = {"sim:gca+gsh", "power 4 cycle", .healthy = 127};
static const nuisance ethercat_power = {"sim:cev58+k6d55", "power 2 cycle", .healthy = 1};

static void read_beside(const nuisance *what) {
    static const unsigned periods_ms[] = {1, 3, 9, 15, 25, 40, 70, 150, 600};
    for (size_t i = 0; i < BG_LENGTH(periods_ms); i++) {
        bg_bus *bus = open_with(what, periods_ms[i] * BG_MS, BG_NEVER);
        size_t count;
        assert_int_equal(bg_scan(bus, &count, NULL), BG_OK);
        assert_in_range(count, 1, 2);
        read_until_ok(bus, what->healthy);
        bg_close(bus);
    }
}

TEST(the_others_are_read_beside_a_boot_loop) {
    read_beside(&boot_loop);
}

TEST(and_beside_a_sensor_with_a_failing_supply) {
    read_beside(&can_power);
}

TEST(and_beside_such_a_device_on_ethercat) {
    read_beside(&ethercat_power);
}

TEST(and_while_another_master_keeps_writing_a_scale) {
    read_beside(&writes);
}

TEST(and_while_it_keeps_asking_an_absent_node) {
    read_beside(&questions);
}

static void note(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                 const char *message) {
    (void)time_ns;
    if (severity == BG_WARNING && strstr(message, "not waited for"))
        *(unsigned *)context = node;
}

TEST(the_restless_node_is_named_and_is_read_once_it_rests) {
    unsigned named = 0;
    bg_bus *bus = open_with(&boot_loop, 2 * BG_MS, 12 * BG_SECOND);
    bg_on_event(bus, note, &named);
    read_until_ok(bus, 127);
    assert_int_equal(named, 4);
    read_until_ok(bus, 4);
    assert_true(bus->network.now_ns < 13 * BG_SECOND);
    bg_close(bus);
}

TEST(a_short_unrest_is_waited_out) {
    unsigned named = 0;
    bg_bus *bus = open_with(&boot_loop, 2 * BG_MS, 2 * BG_SECOND);
    bg_on_event(bus, note, &named);
    assert_int_equal(bg_start(bus, NULL), BG_OK);
    assert_non_null(bg_channel_at(bus, 1)); /* each sensor has one */
    read_until_ok(bus, 4);
    assert_int_equal(named, 0);
    bg_close(bus);
}

TEST(the_only_sensor_is_waited_for_longer) {
    static const nuisance alone = {"sim:gca", .id = 0x704, .length = 1};
    bg_bus *bus = open_with(&alone, 2 * BG_MS, 20 * BG_SECOND);
    read_until_ok(bus, 4);
    bg_close(bus);
}

TEST(endless_bus_off_ends_the_start) {
    /* It answers too slowly for its settings to be read between two rounds of doubt. */
    static const nuisance bus_off = {"sim:gsv6-ft", .answer_ns = 40 * BG_MS,
                                     .id = CAN_ERR_BUSOFF | CAN_ERR_RESTARTED, .length = 8,
                                     .flags = BG_FRAME_ERROR};
    unsigned named = 0;
    bg_bus *bus = open_with(&bus_off, 25 * BG_MS, BG_NEVER);
    bg_on_event(bus, note, &named);
    assert_int_equal(bg_start(bus, NULL), BG_ERROR_NOT_FOUND);
    assert_int_equal(named, 64);
    bg_close(bus);
}

TEST(so_does_a_request_that_is_always_lost) {
    static const nuisance lossy = {"sim:cev58", .loses_op = true};
    unsigned named = 0;
    bg_bus *bus = open_with(&lossy, BG_NEVER, BG_NEVER);
    bg_on_event(bus, note, &named);
    assert_int_equal(bg_start(bus, NULL), BG_OK);
    assert_int_equal(named, 1);
    bg_close(bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_others_are_read_beside_a_boot_loop),
        cmocka_unit_test(and_beside_a_sensor_with_a_failing_supply),
        cmocka_unit_test(and_beside_such_a_device_on_ethercat),
        cmocka_unit_test(and_while_another_master_keeps_writing_a_scale),
        cmocka_unit_test(and_while_it_keeps_asking_an_absent_node),
        cmocka_unit_test(the_restless_node_is_named_and_is_read_once_it_rests),
        cmocka_unit_test(a_short_unrest_is_waited_out),
        cmocka_unit_test(the_only_sensor_is_waited_for_longer),
        cmocka_unit_test(endless_bus_off_ends_the_start),
        cmocka_unit_test(so_does_a_request_that_is_always_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
