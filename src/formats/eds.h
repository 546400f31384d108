/* Electronic data sheets and device configuration files (CiA 306). */
#ifndef BG_FORMATS_EDS_H
#define BG_FORMATS_EDS_H

#include <stdio.h>

#include "formats/description.h"

/* The rates of bg_device_description.bit_timings, in kbit/s. */
#define BG_EDS_RATES_KBIT                                                                          \
    { 1000, 800, 500, 250, 125, 100, 50, 20, 10 }

/* Adds the device in `text`, which is as bg_text_decode() gives it, and is changed. */
void bg_eds_read(bg_description *description, char *text);

/* Writes an EDS or, if `configured`, a DCF: with the node ID, the bit rate and each `value`. The
 * same device always gives the same bytes. The caller checks the stream. */
void bg_eds_write(FILE *stream, const bg_device_description *device, const char *file_name,
                  bool configured);

#endif
