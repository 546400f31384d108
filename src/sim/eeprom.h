/* A twin's non-volatile memory: two banks that behave as flash does. */
#ifndef BG_SIM_EEPROM_H
#define BG_SIM_EEPROM_H

#include <stdbool.h>

#include "busgauge/busgauge.h"

enum {
    BG_EEPROM_BANK_SIZE = 8192
};

typedef struct bg_eeprom bg_eeprom;

/* With a `directory`, the memory is the file `name` in it: bank 0, then bank 1. Each change is in
 * the file at once, and no second process can open it. Without one, the memory starts erased. */
bg_eeprom *bg_eeprom_open(const char *directory, const char *name, bg_error *error);
void bg_eeprom_close(bg_eeprom *eeprom);

/* Each returns false for a range outside the bank. Programming only clears bits. */
bool bg_eeprom_read(const bg_eeprom *eeprom, unsigned bank, uint32_t offset, uint8_t *bytes,
                    size_t size);
bool bg_eeprom_program(bg_eeprom *eeprom, unsigned bank, uint32_t offset, const uint8_t *bytes,
                       size_t size);
bool bg_eeprom_erase(bg_eeprom *eeprom, unsigned bank);

#endif
