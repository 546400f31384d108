/* The CAN port and the main loop. The board has no CAN controller, so it plays a serial adapter
 * (slcan) whose bus has this one node. As on a wire, frames pass only at the same bit rate. */
#include "board.h"
#include "core/bytes.h"
#include "core/slcan.h"
#include "word_flash.h"

static struct {
    char line[BG_SLCAN_FRAME_TEXT]; /* a longer one is cut, and so refused */
    size_t length;
    uint32_t host_bitrate, node_bitrate;
    bool open, listens_only;
} adapter;

static bg_canopen node;

static bool is_connected(void) {
    return adapter.open && adapter.host_bitrate == adapter.node_bitrate;
}

static bool can_send(void *context, const bg_can_frame *frame) {
    (void)context;
    char line[BG_SLCAN_FRAME_TEXT];
    bg_frame wire = {.data = frame->data, .id = frame->id, .length = frame->length};
    return !is_connected() ||
           board_serial_write(line, bg_slcan_encode(&wire, BG_SLCAN_NO_TIME, line));
}

static void can_set_bitrate(void *context, uint32_t bits_per_second) {
    (void)context;
    adapter.node_bitrate = bits_per_second;
}

static bool take_frame(void) {
    uint8_t data[BG_SLCAN_DATA];
    bg_frame wire;
    if (!adapter.open || adapter.listens_only ||
        !bg_slcan_decode(adapter.line, adapter.length, &wire, data))
        return false;
    /* The stack takes only classic data frames with 11-bit identifiers. */
    if (!wire.flags && is_connected()) {
        bg_can_frame frame = {.id = (uint16_t)wire.id, .length = (uint8_t)wire.length};
        bg_copy(frame.data, data, frame.length);
        bg_canopen_receive(&node, &frame, board_now_ns());
    }
    return true;
}

static bool obey(void) {
    uint32_t bitrate = bg_slcan_decode_bitrate(adapter.line, adapter.length);
    if (bitrate) {
        adapter.host_bitrate = bitrate;
        return true;
    }
    if (adapter.length != 1)
        return adapter.length == 0 || take_frame();
    switch (adapter.line[0]) {
    case 'O':
    case 'L':
    case 'C':
        adapter.open = adapter.line[0] != 'C';
        adapter.listens_only = adapter.line[0] == 'L';
        return true;
    case 'V':
        return board_serial_write("V0101", sizeof "V0101" - 1);
    default:
        return false;
    }
}

static void take_letter(char letter) {
    if (letter == BG_SLCAN_OK) {
        char answer = obey() ? BG_SLCAN_OK : BG_SLCAN_REFUSED;
        board_serial_write(&answer, 1);
        adapter.length = 0;
    } else if (adapter.length < sizeof adapter.line) {
        adapter.line[adapter.length++] = letter;
    }
}

void run_canopen(const bg_canopen_firmware *firmware, void *data) {
    static word_flash flash;
    static const bg_port port = {WORD_FLASH_PORT(&flash), .can_send = can_send,
                                 .can_set_bitrate = can_set_bitrate, .sense = board_sense};
    board_start();
    board_serial_start();
    bg_canopen_start(&node, firmware, data, &port, board_now_ns());
    for (;;) {
        for (char letter; board_serial_read(&letter);)
            take_letter(letter);
        board_sleep_until(bg_canopen_process(&node, board_now_ns()));
    }
}
