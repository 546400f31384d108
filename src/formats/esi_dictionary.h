/* The object dictionary in an ESI, and what the rest of the reader shares with it. */
#ifndef BG_FORMATS_ESI_DICTIONARY_H
#define BG_FORMATS_ESI_DICTIONARY_H

#include "formats/esi_xml.h"

void bg_esi_read_dictionary(bg_description *description, bg_device_description *device,
                            const bg_xml *dictionary);

/* The Name of `parent`, in English if there is a choice. The description keeps it. */
const char *bg_esi_name(bg_description *description, const bg_xml *parent);

/* The child `name` as a number up to `most`, or `otherwise`. */
static inline uint32_t bg_esi_number(bg_description *description, const bg_xml *parent,
                                     const char *name, uint32_t most, uint32_t otherwise) {
    return bg_literal_parse_count(description, bg_xml_get(parent, name), most, otherwise);
}

#endif
