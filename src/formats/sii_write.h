/* The EEPROM image (SII) of a device that runs the CoE stack, made from its dictionary. */
#ifndef BG_FORMATS_SII_WRITE_H
#define BG_FORMATS_SII_WRITE_H

#include "busgauge/busgauge.h"
#include "busgauge/device/coe.h"

enum {
    BG_SII_IMAGE_SIZE = 2048 /* 16 Kibit */
};

/* Fills all of `image`, from defaults. `data` is the dictionary's struct as
 * bg_firmware.factory_value expects it, or NULL for a zeroed one. Names give way if the room runs
 * short. */
bg_result bg_sii_write(const bg_coe_firmware *firmware, void *data,
                       uint8_t image[BG_SII_IMAGE_SIZE], bg_error *error);

#endif
