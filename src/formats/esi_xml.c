#include "formats/esi_xml.h"

#define XML_DTD /* Debian's expat has it; the header then declares the limits on entities. */
#include <ctype.h>
#include <expat.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    CHUNK_SIZE = 1 << 19
};

typedef struct xml_reader {
    bg_description *description;
    const bg_xml_handler *handler;
    XML_Parser parser;
    bg_pool pool;
    unsigned depth, entities;
    unsigned record_depth;  /* 0 outside a record */
    unsigned skipped_depth; /* 0 outside what nobody reads */
    bool root_closed;
    struct open_element {
        bg_xml *element, *last;
        size_t length, capacity;
    } open[BG_XML_DEPTH + 1];
} xml_reader;

/* Expat's allocator gets no context, so what it has left is kept by thread. */
static _Thread_local size_t parser_budget;

static void *parser_realloc(void *memory, size_t size) {
    if (size > parser_budget)
        return NULL;
    parser_budget -= size;
    return realloc(memory, size);
}

static void *parser_malloc(size_t size) {
    return parser_realloc(NULL, size);
}

static uint32_t line_of(const xml_reader *reader) {
    return (uint32_t)XML_GetCurrentLineNumber(reader->parser);
}

static void exceed(xml_reader *reader, const char *what, int limit, const char *unit) {
    if (!reader->description->failure.code)
        bg_error_set(&reader->description->failure, BG_ERROR_FORMAT, "line %u: %s more than %d %s",
                     line_of(reader), what, limit, unit);
    XML_StopParser(reader->parser, XML_FALSE);
}

static void *take(xml_reader *reader, size_t size) {
    void *memory = bg_pool_take(&reader->pool, size);
    if (!memory)
        exceed(reader, "one device or module takes", BG_XML_TREE_MIB, "MiB of memory");
    return memory;
}

static bool is_listed(const char *const *names, const char *name) {
    while (*names && strcasecmp(*names, name) != 0)
        names++;
    return *names != NULL;
}

static char *trim(char *text) {
    size_t length = strlen(text);
    while (length && isspace((unsigned char)text[length - 1]))
        text[--length] = '\0';
    return text + strspn(text, " \t\n");
}

/* An attribute has a `value`. */
static bg_xml *add_node(xml_reader *reader, struct open_element *parent, const char *name,
                        const char *value) {
    size_t name_size = strlen(name) + 1 + (value != NULL), value_size = value ? strlen(value) : 0;
    bg_xml *node = take(reader, sizeof *node + name_size + value_size + 1);
    if (!node)
        return NULL;
    char *text = (char *)(node + 1);
    text[0] = '@';
    memcpy(text + (value != NULL), name, strlen(name) + 1);
    memcpy(text + name_size, value ? value : "", value_size + 1);
    *node = (bg_xml){.name = text, .text = trim(text + name_size), .line = line_of(reader)};
    if (parent) {
        *(parent->last ? &parent->last->next : &parent->element->first) = node;
        parent->last = node;
    }
    return node;
}

static void on_start(void *context, const char *name, const char **attributes) {
    static const char *const unread[] = {"ImageData16x14", "VendorSpecific", "DiagMessages",
                                         "EnumInfo",       "Comment",        NULL};
    xml_reader *reader = context;
    name = strchr(name, ':') ? strchr(name, ':') + 1 : name;
    if (reader->depth == BG_XML_DEPTH)
        exceed(reader, "elements are nested", BG_XML_DEPTH, "deep");
    else if (!reader->depth && !is_listed(reader->handler->roots, name))
        bg_error_set(&reader->description->failure, BG_ERROR_FORMAT,
                     "it is XML, but no ESI: its root is <%.60s>, not <%s>", name,
                     reader->handler->roots[0]);
    if (reader->description->failure.code) {
        XML_StopParser(reader->parser, XML_FALSE);
        return;
    }
    struct open_element *open = &reader->open[++reader->depth];
    *open = (struct open_element){0};
    if (!reader->skipped_depth && is_listed(unread, name))
        reader->skipped_depth = reader->depth;
    if (!reader->skipped_depth && !reader->record_depth &&
        is_listed(reader->handler->records, name))
        reader->record_depth = reader->depth;
    if (reader->skipped_depth || !reader->record_depth)
        return;
    open->element =
        add_node(reader, reader->depth > reader->record_depth ? open - 1 : NULL, name, NULL);
    for (; open->element && *attributes; attributes += 2)
        add_node(reader, open, attributes[0], attributes[1]);
}

static void on_text(void *context, const char *text, int count) {
    xml_reader *reader = context;
    struct open_element *open = &reader->open[reader->depth];
    size_t size = (size_t)count;
    for (; !open->length && size && isspace((unsigned char)*text); size--)
        text++;
    if (!open->element || !size || reader->description->failure.code)
        return;
    if (open->length + size >= open->capacity) {
        open->capacity = 2 * open->length + size + 1;
        char *grown = take(reader, open->capacity);
        if (!grown)
            return;
        open->element->text = memcpy(grown, open->element->text, open->length);
    }
    memcpy(open->element->text + open->length, text, size);
    open->length += size;
}

static void on_end(void *context, const char *name) {
    xml_reader *reader = context;
    (void)name;
    if (reader->description->failure.code) {
        XML_StopParser(reader->parser, XML_FALSE);
        return;
    }
    bg_xml *element = reader->open[reader->depth].element;
    if (element)
        element->text = trim(element->text);
    if (reader->depth == reader->skipped_depth)
        reader->skipped_depth = 0;
    if (reader->depth == reader->record_depth) {
        reader->handler->take(reader->handler->context, element);
        bg_pool_clear(&reader->pool);
        reader->record_depth = 0;
    }
    reader->root_closed = --reader->depth == 0;
}

static void on_entity(void *context, const char *name, int is_parameter, const char *value,
                      int length, const char *base, const char *system, const char *public_id,
                      const char *notation) {
    xml_reader *reader = context;
    (void)is_parameter, (void)length, (void)base, (void)system, (void)public_id, (void)notation;
    if (++reader->entities > BG_XML_ENTITIES)
        exceed(reader, "it declares", BG_XML_ENTITIES, "entities");
    else if (!value)
        bg_description_warn(reader->description, line_of(reader),
                            "the entity %.60s is in another file, which is not read", name);
}

static bool feed(xml_reader *reader, const char *text, size_t size) {
    for (size_t part; size; text += part, size -= part) {
        part = size < CHUNK_SIZE ? size : CHUNK_SIZE;
        if (XML_Parse(reader->parser, text, (int)part, XML_FALSE) != XML_STATUS_OK)
            return false;
    }
    return true;
}

static bool starts_reference(const char *text) {
    size_t length = 1;
    while (length < 64 &&
           (isalnum((unsigned char)text[length]) || (text[length] && strchr("#_-.", text[length]))))
        length++;
    return length > 1 && text[length] == ';';
}

/* Mends what hand editing leaves in a file: a bare & and control characters. */
static bool feed_mended(xml_reader *reader, const char *text, uint32_t line) {
    const char *literal_end = NULL; /* what ends the comment or CDATA that we are in */
    unsigned mended = 0;
    for (const char *at = text;; at++) {
        if (!*at)
            return feed(reader, text, (size_t)(at - text));
        line += *at == '\n';
        if (*at == '<' && !literal_end)
            literal_end = !strncmp(at, "<!--", 4) ? "-->" : !strncmp(at, "<![", 3) ? "]]>" : NULL;
        else if (literal_end && *at == *literal_end && strncmp(at, literal_end, 3) == 0)
            literal_end = NULL;
        bool bare = *at == '&' && !literal_end && !starts_reference(at);
        if ((!bare && ((unsigned char)*at >= ' ' || *at == '\n' || *at == '\t')) ||
            mended++ >= BG_DESCRIPTION_WARNINGS)
            continue;
        bg_description_warn(reader->description, line, "%s",
                            bare ? "an & is not written as &amp;; it is taken as text"
                                 : "a control character is taken as a blank");
        const char *substitute = bare ? "&amp;" : " ";
        if (!feed(reader, text, (size_t)(at - text)) ||
            !feed(reader, substitute, strlen(substitute)))
            return false;
        text = at + 1;
    }
}

/* The text is decoded already, so the declaration has nothing to say; and people put blank lines
 * before it, which expat refuses. Only its line ends are passed on. */
static bool parse(xml_reader *reader, const char *text) {
    const char *start = text + strspn(text, " \t\n");
    if (strncasecmp(start, "<?xml", 5) == 0 && strchr(start, '>'))
        start = strchr(start, '>') + 1;
    uint32_t line = 1;
    for (; text < start; text++) {
        if (*text == '\n' && (line++, !feed(reader, text, 1)))
            return false;
    }
    return feed_mended(reader, start, line) &&
           XML_Parse(reader->parser, "", 0, XML_TRUE) == XML_STATUS_OK;
}

static void explain(xml_reader *reader) {
    enum XML_Error cause = XML_GetErrorCode(reader->parser);
    bool cut_off = cause == XML_ERROR_NO_ELEMENTS || cause == XML_ERROR_UNCLOSED_TOKEN ||
                   cause == XML_ERROR_UNCLOSED_CDATA_SECTION;
    if (cause == XML_ERROR_NO_MEMORY)
        exceed(reader, "tags, comments and names take", BG_XML_PARSER_MIB, "MiB of memory");
    else if (cause == XML_ERROR_AMPLIFICATION_LIMIT_BREACH)
        exceed(reader, "entities expand to", BG_XML_EXPANSION_MIB, "MiB");
    else if (reader->root_closed)
        bg_description_warn(reader->description, line_of(reader),
                            "what follows the root element is passed over");
    else
        bg_error_set(&reader->description->failure, BG_ERROR_FORMAT, "line %u: %s%s",
                     line_of(reader), cut_off ? "the XML is cut off" : "the XML is broken: ",
                     cut_off ? "" : XML_ErrorString(cause));
}

void bg_xml_read(bg_description *description, const char *text, const bg_xml_handler *handler) {
    static const XML_Memory_Handling_Suite memory = {parser_malloc, parser_realloc, free};
    parser_budget = (size_t)BG_XML_PARSER_MIB << 20;
    xml_reader reader = {.description = description,
                         .handler = handler,
                         .parser = XML_ParserCreate_MM("UTF-8", &memory, NULL),
                         .pool.limit = (size_t)BG_XML_TREE_MIB << 20};
    if (!reader.parser) {
        (void)bg_fail_memory(&description->failure);
        return;
    }
    XML_SetUserData(reader.parser, &reader);
    XML_SetElementHandler(reader.parser, on_start, on_end);
    XML_SetCharacterDataHandler(reader.parser, on_text);
    XML_SetEntityDeclHandler(reader.parser, on_entity);
    XML_SetBillionLaughsAttackProtectionActivationThreshold(reader.parser,
                                                            BG_XML_EXPANSION_MIB * (1ULL << 20));
    XML_SetBillionLaughsAttackProtectionMaximumAmplification(reader.parser, 2);
    if (!parse(&reader, text) && !description->failure.code)
        explain(&reader);
    XML_ParserFree(reader.parser);
    bg_pool_clear(&reader.pool);
}

bool bg_xml_is(const bg_xml *element, const char *name) {
    return element && strcasecmp(element->name, name) == 0;
}

static const bg_xml *first_named(const bg_xml *element, const char *name) {
    while (element && !bg_xml_is(element, name))
        element = element->next;
    return element;
}

const bg_xml *bg_xml_child(const bg_xml *parent, const char *name) {
    return parent ? first_named(parent->first, name) : NULL;
}

const bg_xml *bg_xml_next(const bg_xml *element) {
    return element ? first_named(element->next, element->name) : NULL;
}

bg_spelling bg_xml_get(const bg_xml *parent, const char *name) {
    const bg_xml *child = bg_xml_child(parent, name), *place = child ? child : parent;
    return (bg_spelling){name + (*name == '@'), child ? child->text : NULL,
                         place ? place->line : 0};
}

const char *bg_xml_text(const bg_xml *parent, const char *name) {
    const bg_xml *child = bg_xml_child(parent, name);
    return child ? child->text : "";
}

bool bg_xml_flag(const bg_xml *parent, const char *name) {
    const char *text = bg_xml_text(parent, name);
    return strcmp(text, "1") == 0 || strcasecmp(text, "true") == 0;
}
