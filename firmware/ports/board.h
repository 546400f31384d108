/* What the images need of a board. mps2.c and mps2_serial.c are one; write these for yours. */
#ifndef FIRMWARE_PORTS_BOARD_H
#define FIRMWARE_PORTS_BOARD_H

#include "busgauge/device.h"

void board_start(void);

/* Call it at least every two minutes. */
uint64_t board_now_ns(void);

uint32_t board_serial_number(void);
int64_t board_sense(void *context, unsigned element);

/* Flash: a page for each bank. A word is programmed at most once between erasures. */
enum {
    BOARD_PAGE_SIZE = 8192,
    BOARD_WORD_SIZE = 8 /* 2, 4, 8 or 16 */
};

bool board_flash_erase(unsigned page);
bool board_flash_program(unsigned page, uint32_t offset, const uint8_t word[BOARD_WORD_SIZE]);
uint8_t board_flash_read(unsigned page, uint32_t offset);

/* For EtherCAT. */
void board_esc_read(void *context, uint16_t address, uint8_t *bytes, size_t size);
void board_esc_write(void *context, uint16_t address, const uint8_t *bytes, size_t size);
void board_set_run_led(bool lit);

/* For CANopen. Neither call waits; a write is queued whole or not at all. */
void board_serial_start(void);
bool board_serial_read(char *letter);
bool board_serial_write(const char *text, size_t length);

/* Sends what is queued, and sleeps until then or until the serial port needs attention. */
void board_sleep_until(uint64_t due_ns);

/* In run_canopen.c and run_coe.c: the main loops. */
_Noreturn void run_canopen(const bg_canopen_firmware *firmware, void *data);
_Noreturn void run_coe(const bg_coe_firmware *firmware, void *data);

#endif
