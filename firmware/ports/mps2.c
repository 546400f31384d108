/* Time, sensing, flash and ESC access on the MPS2. The addresses are in mps2.ld. */
#include "mps2.h"

#include "board.h"

enum {
    ELEMENTS = 16,
    ERASED = 0xFF
};

extern volatile mps2_timer clock_timer;
extern volatile uint32_t leds;
extern volatile uint8_t esc_memory[];

/* A debugger or an emulator writes here what converters would measure. */
extern volatile struct {
    int64_t elements[ELEMENTS];
    uint32_t serial_number;
} front_end;

/* Kept inverted, so that cleared RAM is erased flash. */
extern volatile uint8_t flash_pages[2][BOARD_PAGE_SIZE];

void board_start(void) {
    clock_timer.reload = clock_timer.value = UINT32_MAX;
    clock_timer.control = MPS2_TIMER_ON;
}

uint64_t board_now_ns(void) {
    static uint64_t ticks;
    ticks += (uint32_t)(~clock_timer.value - (uint32_t)ticks);
    return ticks * MPS2_TICK_NS;
}

uint32_t board_serial_number(void) {
    return front_end.serial_number;
}

int64_t board_sense(void *context, unsigned element) {
    (void)context;
    return element < ELEMENTS ? front_end.elements[element] : 0;
}

bool board_flash_erase(unsigned page) {
    for (size_t i = 0; i < BOARD_PAGE_SIZE; i++)
        flash_pages[page][i] = (uint8_t)~ERASED;
    return true;
}

uint8_t board_flash_read(unsigned page, uint32_t offset) {
    return (uint8_t)~flash_pages[page][offset];
}

/* As strict as flash with error correction. */
bool board_flash_program(unsigned page, uint32_t offset, const uint8_t word[BOARD_WORD_SIZE]) {
    for (uint32_t i = 0; i < BOARD_WORD_SIZE; i++)
        if (offset % BOARD_WORD_SIZE || board_flash_read(page, offset + i) != ERASED)
            return false;
    for (uint32_t i = 0; i < BOARD_WORD_SIZE; i++)
        flash_pages[page][offset + i] = (uint8_t)~word[i];
    return true;
}

/* An 8-bit parallel interface. The first byte of a SyncManager's buffer opens it and the last one
 * closes it, so each is touched once, in rising order; memcpy() promises neither. */
void board_esc_read(void *context, uint16_t address, uint8_t *bytes, size_t size) {
    (void)context;
    for (size_t i = 0; i < size; i++)
        bytes[i] = esc_memory[address + i];
}

void board_esc_write(void *context, uint16_t address, const uint8_t *bytes, size_t size) {
    (void)context;
    for (size_t i = 0; i < size; i++)
        esc_memory[address + i] = bytes[i];
}

void board_set_run_led(bool lit) {
    leds = lit;
}
