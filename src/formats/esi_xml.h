/* XML as small trees, one for each element that the caller asks for. */
#ifndef BG_FORMATS_ESI_XML_H
#define BG_FORMATS_ESI_XML_H

#include "formats/description_value.h"

enum {
    BG_XML_DEPTH = 64,
    BG_XML_ENTITIES = 64,
    BG_XML_EXPANSION_MIB = 1, /* beyond this, entities may no more than double the text */
    BG_XML_TREE_MIB = 48,
    BG_XML_PARSER_MIB = 32 /* for one tag or comment, and for all the different names */
};

/* An element, or an attribute, whose name starts with @. Names have no namespace prefix. */
typedef struct bg_xml {
    const char *name;
    char *text; /* trimmed */
    struct bg_xml *first, *next;
    uint32_t line;
} bg_xml;

typedef struct bg_xml_handler {
    const char *const *roots, *const *records;         /* names; each list ends with NULL */
    void (*take)(void *context, const bg_xml *record); /* the tree is gone afterwards */
    void *context;
} bg_xml_handler;

/* `text` is UTF-8, whatever it declares. A failure is the description's. */
void bg_xml_read(bg_description *description, const char *text, const bg_xml_handler *handler);

/* Names match in any letter case. Each takes NULL, and gives NULL if there is none. */
bool bg_xml_is(const bg_xml *element, const char *name);
const bg_xml *bg_xml_child(const bg_xml *parent, const char *name);
const bg_xml *bg_xml_next(const bg_xml *element); /* of the same name */

#define BG_XML_EACH(each, parent, name)                                                            \
    for (const bg_xml *(each) = bg_xml_child(parent, name); (each); (each) = bg_xml_next(each))

bg_spelling bg_xml_get(const bg_xml *parent, const char *name);
const char *bg_xml_text(const bg_xml *parent, const char *name); /* "" if there is none */
bool bg_xml_flag(const bg_xml *parent, const char *name);

#endif
