/* The main loop on EtherCAT. It polls, so the ESC's interrupt line need not be wired. */
#include "board.h"
#include "word_flash.h"

enum {
    ESC_DL_STATUS = 0x0110,
    PDI_OPERATIONAL = 0x01
};

/* The ESC has no process data interface until it has loaded its EEPROM. */
static void await_esc(void) {
    uint8_t status;
    do
        board_esc_read(NULL, ESC_DL_STATUS, &status, 1);
    while (!(status & PDI_OPERATIONAL));
}

void run_coe(const bg_coe_firmware *firmware, void *data) {
    static word_flash flash;
    static const bg_port port = {WORD_FLASH_PORT(&flash), .esc_read = board_esc_read,
                                 .esc_write = board_esc_write, .sense = board_sense};
    static bg_coe node;
    await_esc();
    board_start();
    bg_coe_start(&node, firmware, data, &port, board_now_ns());
    for (;;) {
        uint64_t now_ns = board_now_ns();
        bg_coe_process(&node, now_ns);
        board_set_run_led(bg_coe_run_led(&node, now_ns));
    }
}
