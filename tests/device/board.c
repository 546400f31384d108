#include "tests/device/board.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"

test_board board;

static bg_abort write_slowly(bg_device *device, const bg_write *write) {
    device->busy_until_ns = device->now_ns + 300 * BG_MS;
    return write->value.u ? BG_ABORT_NONE : BG_ABORT_HARDWARE;
}

#define AT(member) BG_AT(board_values, member)
#define COMMUNICATION (BG_RW | BG_STORE_COMMUNICATION)
#define APPLICATION (BG_RW | BG_STORE_APPLICATION)

/* clang-format off */
#define TPDO_PARAMETER(n, id) BG_RECORD(0x1800 + (n), "TPDO", BG_COUNT(6), \
    BG_ENTRY(1, "COB-ID", BG_U32, COMMUNICATION | BG_PLUS_NODE, AT(tpdo[n].cob_id), .initial.u = (id)), \
    BG_ENTRY(2, "Type", BG_U8, COMMUNICATION, AT(tpdo[n].transmission), .initial.u = 254), \
    BG_ENTRY(3, "Inhibit time", BG_U16, COMMUNICATION, AT(tpdo[n].inhibit)), \
    BG_ENTRY(5, "Event timer", BG_U16, COMMUNICATION, AT(tpdo[n].event_timer)), \
    BG_ENTRY(6, "SYNC start", BG_U8, COMMUNICATION, AT(tpdo[n].sync_start)))
#define TPDO_MAPPING(n, entries) BG_RECORD(0x1A00 + (n), "Mapping", \
    BG_ENTRY(0, "Count", BG_U8, COMMUNICATION, AT(tpdo[n].count), .initial.u = (entries)), \
    BG_ENTRY(1, "First", BG_U32, COMMUNICATION, AT(tpdo[n].mapping[0]), .initial.u = 0x60200120), \
    BG_ENTRY(2, "Second", BG_U32, COMMUNICATION, AT(tpdo[n].mapping[1]), .initial.u = 0x60200220), \
    BG_ENTRIES(3, 8, "Further", BG_U32, COMMUNICATION, AT(tpdo[n].mapping[2])))

static const bg_object objects[] = {
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = 0x00080196)},
    {BG_VARIABLE(0x1001, "Error register", BG_U8, BG_RO, AT(error_register))},
    {BG_ARRAY(0x1003, "Errors", BG_ENTRY(0, "Count", BG_U8, BG_RW, AT(history_count)),
              BG_ENTRIES(1, 3, "Error", BG_U32, BG_RO, AT(history)))},
    {BG_VARIABLE(0x1005, "SYNC", BG_U32, COMMUNICATION, AT(sync_cob_id), .initial.u = 0x80)},
    {BG_VARIABLE(0x1008, "Name", BG_STRING, BG_RO, .initial.bytes = "Test board")},
    {BG_ARRAY(0x1010, "Store", BG_COUNT(3), BG_ENTRIES(1, 3, "Save", BG_U32, BG_RW, .initial.u = 1))},
    {BG_ARRAY(0x1011, "Restore", BG_COUNT(3), BG_ENTRIES(1, 3, "Load", BG_U32, BG_RW, .initial.u = 1))},
    {BG_VARIABLE(0x1014, "EMCY", BG_U32, COMMUNICATION | BG_PLUS_NODE | BG_KEEP_DISTANCE,
                 AT(emcy_cob_id), .initial.u = 0x80)},
    {BG_VARIABLE(0x1015, "EMCY inhibit time", BG_U16, COMMUNICATION, AT(emcy_inhibit))},
    {BG_VARIABLE(0x1017, "Heartbeat", BG_U16, COMMUNICATION, AT(heartbeat))},
    {BG_RECORD(0x1018, "Identity", BG_COUNT(4),
               BG_ENTRY(1, "Vendor", BG_U32, BG_RO, .initial.u = 0x11),
               BG_ENTRY(2, "Product", BG_U32, BG_RO, .initial.u = 0x2222),
               BG_ENTRY(3, "Revision", BG_U32, BG_RO, .initial.u = 0x00010003),
               BG_ENTRY(4, "Serial", BG_U32, BG_RO | BG_PER_UNIT, .initial.u = 0))},
    {BG_ARRAY(0x1029, "Behaviour", BG_COUNT(1), BG_ENTRY(1, "Bus", BG_U8, COMMUNICATION, AT(behaviour)))},
    {TPDO_PARAMETER(0, 0x180)},
    {TPDO_PARAMETER(1, 0x280)},
    {BG_RECORD(0x1803, "Fixed TPDO", BG_COUNT(2),
               BG_ENTRY(1, "COB-ID", BG_U32, BG_RO | BG_PLUS_NODE, .initial.u = 0x480),
               BG_ENTRY(2, "Type", BG_U8, BG_RO, .initial.u = 255))},
    {TPDO_MAPPING(0, 2)},
    {TPDO_MAPPING(1, 0)},
    {BG_RECORD(0x1A03, "Mapping with a fixed count", BG_COUNT(2),
               BG_ENTRIES(1, 2, "Entry", BG_U32, BG_RW, AT(fixed_mapping)))},
    {BG_VARIABLE(0x1F80, "Startup", BG_U32, COMMUNICATION, AT(startup))},
    {BG_VARIABLE(0x2000, "Offset", BG_I16, APPLICATION | BG_MAPPABLE, AT(offset), BG_RANGE(i, -100, 100))},
    {BG_VARIABLE(0x2001, "Factor", BG_F32, APPLICATION, AT(factor), BG_RANGE(f, -2.5F, 0.0F))},
    {BG_VARIABLE(0x2002, "Label", BG_STRING, APPLICATION, AT(label), BG_CAPACITY(20))},
    {BG_VARIABLE(0x2003, "Counter", BG_U64, BG_RW | BG_MAPPABLE, AT(counter))},
    {BG_VARIABLE(0x2004, "Flag", BG_BOOLEAN, BG_RW | BG_MAPPABLE, AT(flag))},
    {BG_VARIABLE(0x2005, "Wide", BG_I24, BG_RW | BG_MAPPABLE, AT(wide))},
    {BG_VARIABLE(0x2006, "Gain", BG_U8, APPLICATION | BG_STORE_AT_ONCE, AT(gain), BG_RANGE(u, 1, 8), .initial.u = 1)},
    {BG_VARIABLE(0x2007, "Mode", BG_U8, BG_RW | BG_PREOP_ONLY, AT(mode))},
    {BG_VARIABLE(0x2008, "Slow command", BG_U8, BG_WO, .initial.u = 0), .write = write_slowly},
    {BG_VARIABLE(0x2009, "Text", BG_STRING, BG_RW, AT(text), BG_CAPACITY(80))},
    {BG_VARIABLE(0x200A, "Precise", BG_F64, BG_RW, AT(precise))},
    {BG_VARIABLE(0x3000, "Bit rate", BG_U32, BG_RW | BG_STORE_ADDRESS, AT(bitrate), .initial.u = 250000)},
    {BG_VARIABLE(0x3001, "Node ID", BG_U8, BG_RW | BG_STORE_ADDRESS, AT(node_id), .initial.u = 5)},
    {BG_ARRAY(0x6020, "Position", BG_COUNT(2),
              BG_ENTRIES(1, 2, "Channel", BG_I32, BG_RO | BG_MAPPABLE, AT(position)))},
    {BG_VARIABLE(0xFF00, "Secret", BG_U8, BG_INTERNAL | BG_STORE_OWN, AT(secret))},
};
/* clang-format on */

static const bg_dictionary dictionary = {BG_OBJECTS(objects), .data_size = sizeof(board_values)};

static bg_scalar serial_number(const bg_device *device, const bg_ref *ref) {
    (void)device;
    assert_int_equal(ref->object->index, 0x1018);
    return (bg_scalar){.u = 0x89ABCDEF};
}

static void latch(bg_device *device) {
    (void)device;
    board.latches++;
}

static bg_can_address address(const bg_canopen *node) {
    const board_values *values = node->device.data;
    return (bg_can_address){values->bitrate, values->node_id};
}

static bool store_address(bg_canopen *node, bg_can_address pending) {
    board.values.bitrate = pending.bitrate;
    board.values.node_id = pending.node_id;
    return !bg_store_save(&node->device, (bg_selection){0, 0xFFFF, BG_STORE_ADDRESS});
}

static bool can_send(void *context, const bg_can_frame *frame) {
    (void)context;
    size_t used = strlen(board.sent);
    assert_true(used + 32 < sizeof board.sent);
    assert_in_range(frame->id, 0, 0x7FF);
    assert_in_range(frame->length, 0, 8);
    used += (size_t)snprintf(board.sent + used, 7, "%s%03X#", used ? "," : "", frame->id);
    for (unsigned i = 0; i < frame->length; i++)
        used += (size_t)snprintf(board.sent + used, 3, "%02X", frame->data[i]);
    return true;
}

static void can_set_bitrate(void *context, uint32_t bits_per_second) {
    (void)context;
    board.bitrate = bits_per_second;
}

static void process(void) {
    board.due_ns = bg_canopen_process(&board.node, board.now_ns);
}

void board_power_on(void) {
    memset(&board.values, 0xAA, sizeof board.values);
    memset(&board.node, 0xAA, sizeof board.node);
    bg_canopen_start(&board.node, &board.firmware, &board.values, &board.port, board.now_ns);
    process();
}

int board_setup(void **state) {
    (void)state;
    memset(&board, 0, sizeof board);
    board.port = flash_port(&board.flash);
    board.port.can_send = can_send;
    board.port.can_set_bitrate = can_set_bitrate;
    board.firmware = (bg_canopen_firmware){
        .common = {.dictionary = &dictionary,
                   .store = &bg_bank_store,
                   .factory_value = serial_number,
                   .latch = latch},
        .address = address,
        .lss = {.serve = bg_lss_serve, .bit_timings = 0x1D, .store = store_address}};
    board.now_ns = 7 * BG_SECOND;
    board_power_on();
    assert_sent("705#00");
    return 0;
}

static const char *without_spaces(const char *text) {
    static char squeezed[sizeof board.sent];
    size_t length = 0;
    for (; *text; text++)
        if (*text != ' ')
            squeezed[length++] = *text;
    squeezed[length] = '\0';
    return squeezed;
}

static bg_can_frame parse(const char *text) {
    char *next;
    bg_can_frame frame = {.id = (uint16_t)strtoul(without_spaces(text), &next, 16)};
    assert_int_equal(*next, '#');
    for (next++; *next && *next != ','; next += 2) {
        assert_true(frame.length < 8 && next[1]);
        frame.data[frame.length++] = (uint8_t)strtoul((char[]){next[0], next[1], 0}, NULL, 16);
    }
    return frame;
}

void board_send(const char *text) {
    bg_can_frame frame = parse(text);
    bg_canopen_receive(&board.node, &frame, board.now_ns);
    process();
}

void board_run_ms(unsigned duration_ms) {
    uint64_t end_ns = board.now_ns + duration_ms * BG_MS;
    for (process(); board.due_ns <= end_ns; process())
        board.now_ns = board.due_ns;
    board.now_ns = end_ns;
    process();
}

void board_check_sent(const char *frames, const char *file, int line) {
    _assert_string_equal(board.sent, without_spaces(frames), file, line);
    board.sent[0] = '\0';
}

/* Takes the answer, and leaves whatever was sent after it. */
static bg_can_frame transfer(uint8_t command, uint16_t index, uint8_t subindex, uint32_t value) {
    bg_can_frame request = {(uint16_t)(0x600 + board.node.device.node_id), 8, {command}};
    bg_put_u16(request.data + 1, index);
    request.data[3] = subindex;
    bg_put_u32(request.data + 4, value);
    assert_sent("");
    bg_canopen_receive(&board.node, &request, board.now_ns);
    bg_can_frame answer = parse(board.sent);
    assert_int_equal(answer.id, request.id - 0x80);
    assert_memory_equal(answer.data + 1, request.data + 1, 3);
    board.sent[0] = '\0';
    process();
    return answer;
}

uint32_t board_write(uint16_t index, uint8_t subindex, unsigned size, uint32_t value) {
    bg_can_frame answer = transfer((uint8_t)(0x33 - 4 * size), index, subindex, value);
    uint32_t code = bg_get_u32(answer.data + 4);
    assert_int_equal(answer.data[0], code ? 0x80 : 0x60);
    return code;
}

uint32_t board_read(uint16_t index, uint8_t subindex) {
    bg_can_frame answer = transfer(0x40, index, subindex, 0);
    assert_int_equal(answer.data[0] & 0xF3, 0x43);
    return bg_get_u32(answer.data + 4);
}
