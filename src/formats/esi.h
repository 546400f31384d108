/* EtherCAT slave information files (ETG.2000), and the same facts from an EEPROM image. */
#ifndef BG_FORMATS_ESI_H
#define BG_FORMATS_ESI_H

#include <stdio.h>

#include "formats/description.h"
#include "formats/sii_read.h"

/* Adds the devices and modules in `text`, which is as bg_text_decode() gives it. With the
 * file's `path`, which may be NULL, it also reads the files that it names in or below its folder.
 */
void bg_esi_read(bg_description *description, const char *text, const char *path);

/* Adds the device of an SII image. */
void bg_esi_read_sii(bg_description *description, const uint8_t *image, size_t size);

/* Gives a device the objects and PDOs of a module in `slot`, from 0. */
void bg_esi_plug(bg_description *description, bg_device_description *device,
                 const bg_device_description *module, unsigned slot);

/* Adds the objects that a device's identity and PDOs imply, so that its dictionary says all. Where
 * the two differ, a master follows the PDOs, so those become the configured values. */
void bg_esi_complete(bg_description *description, bg_device_description *device);

/* `sii` is the device's EEPROM, which gives the SyncManagers, the mailbox and the clock modes. The
 * caller checks the stream. */
void bg_esi_write(FILE *stream, const bg_device_description *device, const bg_sii *sii);

/* The bg_type of a name such as UDINT, BIT2 or STRING(8), or 0. */
uint16_t bg_esi_type(const char *name);

/* NULL for a type that is no number. */
const char *bg_esi_type_name(unsigned type);

#endif
