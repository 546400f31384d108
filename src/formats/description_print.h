/* Descriptions for people and for scripts. The caller checks the stream. */
#ifndef BG_FORMATS_DESCRIPTION_PRINT_H
#define BG_FORMATS_DESCRIPTION_PRINT_H

#include <stdio.h>

#include "formats/description.h"

/* Each prints the device `only` or, where that is NULL, all devices and modules. */
void bg_description_print_json(FILE *stream, const bg_description *description,
                               const bg_device_description *only);
void bg_description_print_tables(FILE *stream, const bg_description *description,
                                 const bg_device_description *only, bool markdown);

#endif
