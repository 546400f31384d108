/* The dictionary's search, for the device stacks. */
#ifndef BG_CORE_DICTIONARY_H
#define BG_CORE_DICTIONARY_H

#include "busgauge/device/dictionary.h"

/* bg_dictionary_find(), as a master sees it: internal entries do not exist, and nor does an object
 * whose sub-index 0 is internal or missing. A failure may change `ref`. */
bg_abort bg_dictionary_find_visible(const bg_dictionary *dictionary, uint16_t index,
                                    uint8_t subindex, bg_ref *ref);

#endif
