/* The text that describes twins: MODEL[@NODE][,KEY=VALUE]…, joined by +. */
#ifndef BG_SIM_SPEC_H
#define BG_SIM_SPEC_H

#include "sim/sensor.h"

/* The length of the first twin in `text`. A + in a number or a file's name does not end it. */
size_t bg_spec_length(const char *text, bg_catalogue catalogue);

/* Sets up a zeroed `twin`, the `position`th of its bus (from 1), from one twin's text, which it
 * changes. Release the twin whatever the result. */
bg_result bg_spec_parse(bg_twin *twin, char *text, size_t position, bg_catalogue catalogue,
                        const uint64_t *now_ns, bg_error *error);

#endif
