#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "api/objects.h"
#include "cli/destination.h"
#include "cli/source.h"
#include "core/abort.h"
#include "core/bytes.h"
#include "core/type.h"
#include "formats/escape.h"
#include "formats/rows.h"

static const bg_column columns[] = {
    {.name = "object"},
    {.name = "index", .hidden = true},
    {.name = "subindex", .hidden = true},
    {.name = "name"},
    {.name = "type"},
    {.name = "access"},
    {.name = "value"},
    {.name = "error"},
    {0},
};

typedef struct getter {
    bg_bus *bus;
    unsigned node;
    unsigned type; /* of --type, or 0 */
    bool hexadecimal;
    bg_rows *table;
    bg_value value;
    char text[BG_VALUE_TEXT_SIZE];
    char escaped[BG_ESCAPED_SIZE(BG_VALUE_TEXT_SIZE)];
} getter;

static void put_value(getter *get) {
    const bg_value *value = &get->value;
    unsigned kind = bg_type_of(value->type)->kind;
    bg_value_format(value, get->hexadecimal, get->text);
    bool finite = isdigit((unsigned char)get->text[get->text[0] == '-']);
    if (kind == BG_KIND_BYTES || !finite || (get->hexadecimal && kind != BG_KIND_FLOAT)) {
        bg_rows_text(get->table, get->text);
        return;
    }
    uint64_t bits = bg_get_uint(value->bytes, value->size);
    char shown[64];
    snprintf(shown, sizeof shown, "%.30s (0x%llX)", get->text, (unsigned long long)bits);
    bg_rows_literal(get->table, get->text, kind == BG_KIND_UNSIGNED && bits > 9 ? shown : NULL);
}

/* With `refusal` NULL, the value is in `get`; with "", there is none to show. */
static void put_row(getter *get, const bg_object_info *object, const char *refusal) {
    static const char *const access[] = {[BG_RO] = "ro", [BG_WO] = "wo", [BG_RW] = "rw"};
    char address[16];
    snprintf(address, sizeof address, "%04X:%X", object->index, object->subindex);
    bg_rows_text(get->table, address);
    bg_rows_uint(get->table, object->index);
    bg_rows_uint(get->table, object->subindex);
    bg_rows_text(get->table, object->name);
    bg_rows_text(get->table, bg_type_word(refusal ? object->type : get->value.type));
    bg_rows_text(get->table, object->type ? access[object->flags & BG_RW] : NULL);
    if (refusal)
        bg_rows_text(get->table, NULL);
    else
        put_value(get);
    bg_rows_text(get->table, refusal && refusal[0] ? refusal : NULL);
}

/* Goes on past an object that the device refuses, but not past silence. */
static bg_result put_all(getter *get, const bg_object_list *list, bg_error *error) {
    unsigned index = 0, highest = UINT8_MAX; /* of the object at hand */
    for (const bg_object_info *object = list->items; object < list->items + list->count; object++) {
        if (object->index != index)
            highest = UINT8_MAX;
        index = object->index;
        if (list->guessed && object->subindex > highest)
            continue;
        if (!(object->flags & BG_RO)) {
            put_row(get, object, "");
            continue;
        }
        bg_result result = bg_bus_read_object(get->bus, get->node, object, &get->value, error);
        bg_abort code = result == BG_OK ? BG_ABORT_NONE : error->abort_code;
        if (result != BG_OK && (result != BG_ERROR_DEVICE || !code || code == BG_ABORT_TIMEOUT))
            return result;
        if (object->subindex == 0)
            highest = code || get->value.size == 0 ? 0 : get->value.bytes[0];
        if (!code || !list->guessed)
            put_row(get, object, code ? bg_abort_text(code) : NULL);
    }
    return BG_OK;
}

static bg_result get_all(getter *get, bg_format format, bg_error *error) {
    bg_object_list list;
    bg_result result = bg_bus_objects(get->bus, get->node, &list, error);
    if (result == BG_OK && list.guessed)
        cli_say("node %u has no known dictionary, so this lists only the standard objects",
                get->node);
    if (result == BG_OK) {
        get->table = bg_rows_create(cli_stdout(), format, "objects", columns);
        if (get->table)
            result = put_all(get, &list, error);
        else
            result = bg_fail_memory(error);
    }
    bg_object_list_release(&list);
    return result;
}

static bg_result get_one(getter *get, const cli_arguments *arguments, bg_error *error) {
    bg_object_info object;
    bg_result result =
        bg_bus_find_object(get->bus, get->node, arguments->operands[2], &object, error);
    if (result != BG_OK)
        return result;
    object.type = get->type ? (uint16_t)get->type : object.type;
    result = bg_bus_read_object(get->bus, get->node, &object, &get->value, error);
    if (result != BG_OK)
        return result;
    char title[BG_OBJECT_TITLE_SIZE];
    if (get->type && get->value.type != get->type)
        return bg_fail(error, BG_ERROR_DEVICE, "node %u: %s has %zu bytes, so it is no %s",
                       get->node, bg_object_title(&object, title), get->value.size,
                       bg_type_word(get->type));

    if (cli_has(arguments, "format")) {
        get->table = bg_rows_create(cli_stdout(), cli_format(arguments), "objects", columns);
        if (!get->table)
            return bg_fail_memory(error);
        put_row(get, &object, NULL);
    } else {
        bg_value_format(&get->value, get->hexadecimal, get->text);
        bg_escape(get->escaped, get->text, BG_TO_TERMINAL);
        bg_output_text(cli_stdout(), get->escaped);
        bg_output_text(cli_stdout(), "\n");
    }
    return BG_OK;
}

static bg_result read_arguments(getter *get, const cli_arguments *arguments, bg_error *error) {
    const char *name = arguments->operands[2], *type = cli_value(arguments, "type");
    get->hexadecimal = cli_has(arguments, "hex");
    get->type = type ? bg_type_from_word(type) : 0;
    if (type && !get->type)
        return bg_fail(error, BG_ERROR_USAGE, "--type is " BG_TYPE_WORDS ", not '%.100s'", type);
    if (type && !name)
        return bg_fail(error, BG_ERROR_USAGE, "--type is for one object; name it after the node");
    bg_result result = cli_parse_node(arguments->operands[1], &get->node, error);
    return result == BG_OK && name ? bg_check_object_syntax(name, error) : result;
}

static cli_status run(const cli_arguments *arguments) {
    static getter get; /* too large for the stack */
    bg_error error;
    if (read_arguments(&get, arguments, &error) != BG_OK)
        return cli_fail(&error);
    get.bus = cli_open(arguments, arguments->operands[0], &error);
    if (!get.bus)
        return cli_fail(&error);
    bg_result result = arguments->operands[2] ? get_one(&get, arguments, &error)
                                              : get_all(&get, cli_format(arguments), &error);
    bg_rows_close(get.table);
    cli_close(get.bus);
    return cli_conclude(cli_finish_output(cli_stdout(), result, &error), &error);
}

static const cli_flag flags[] = {
    CLI_FORMAT_FLAG("table|csv|jsonl|json"),
    {"hex", NULL, "show whole numbers in hexadecimal", 0, 0},
    {"type", "TYPE", "read the object as this: " BG_TYPE_WORDS, 0, 0},
    CLI_DEVICE_FLAG,
    CLI_BUS_FLAGS,
    {0},
};

const cli_command cli_get_command = {
    .name = "get",
    .operands = "SOURCE NODE [OBJECT]",
    .min_operands = 2,
    .max_operands = 3,
    .summary = "read one object, or all of a node's",
    .description = "Prints the value of one object, given as INDEX:SUBINDEX in hexadecimal or by\n"
                   "name. With no object it lists them all, with their names, types and values.\n",
    .examples = "busgauge get can:can0 4 6005:1\n"
                "busgauge get can:can0 4 device-type --hex\n"
                "busgauge get can:can0 4 --format json\n",
    .flags = flags,
    .run = run,
};
