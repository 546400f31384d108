#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "api/objects.h"
#include "cli/journal.h"
#include "host/commission/setting.h"

/* A device may round or ignore what it takes. That is its right, so it is no failure. */
static void read_back(bg_session *session, const bg_object_info *object, const bg_value *value) {
    uint8_t held[sizeof(uint64_t)];
    size_t size;
    char title[BG_OBJECT_TITLE_SIZE];
    if (session->dry_run || (object->flags & (BG_RO | BG_ACTION)) != BG_RO || !session->model ||
        !session->model->procedures || value->size > sizeof held)
        return;
    if (bg_session_get(session, object->index, object->subindex, held, sizeof held, &size, NULL) ==
            BG_OK &&
        size >= value->size && memcmp(held, value->bytes, value->size) != 0)
        cli_say("warning: node %u: %s took the value, but now holds another; `get` shows it",
                session->node, bg_object_title(object, title));
}

static bg_result write_object(bg_session *session, const cli_arguments *arguments, bg_value *value,
                              bg_error *error) {
    bg_bus *bus = bg_session_bus(session);
    const char *text = arguments->operands[3];
    bool force = cli_has(arguments, "force"), save = cli_has(arguments, "save");
    bg_object_info object;
    bg_result result =
        bg_bus_find_object(bus, session->node, arguments->operands[2], &object, error);
    if (result != BG_OK)
        return result;
    bg_place place = bg_object_place(&object);
    /* One plain write needs no account of itself. */
    if (!save && !session->dry_run) {
        result = bg_bus_write_object(bus, session->node, &object, text, force, value, error);
    } else {
        result = bg_bus_make_value(bus, session->node, &object, text, force, value, error);
        place.type = result == BG_OK ? (uint8_t)value->type : 0;
        if (result == BG_OK)
            result = bg_session_set(session, place, value->bytes, value->size, 0, error);
    }
    if (result == BG_ERROR_DEVICE)
        bg_session_explain_refusal(session, place, error);
    if (result == BG_OK && save)
        result = bg_session_store(session, error);
    if (result != BG_OK)
        return result;
    read_back(session, &object, value);
    const char *reminder = bg_session_reminder(session, place, save);
    if (reminder)
        cli_say("node %u: %s", session->node, reminder);
    return BG_OK;
}

static bg_result set(bg_session *session, const void *context, bg_error *error) {
    const cli_arguments *arguments = context;
    const bg_procedures *procedures = bg_session_procedures(session);
    if (procedures->set_gear && strcasecmp(arguments->operands[2], "gear") == 0)
        return procedures->set_gear(session, arguments->operands[3], error);
    bg_value *value = malloc(sizeof *value);
    bg_result result =
        value ? write_object(session, arguments, value, error) : bg_fail_memory(error);
    free(value);
    return result;
}

static cli_status run(const cli_arguments *arguments) {
    bg_error error;
    unsigned node;
    if (cli_parse_node(arguments->operands[1], &node, &error) != BG_OK ||
        bg_check_object_syntax(arguments->operands[2], &error) != BG_OK)
        return cli_fail(&error);
    return cli_run_session(arguments, node, set, arguments);
}

static const cli_flag flags[] = {
    {"save", NULL, "have the device store its settings afterwards", 0, 0},
    CLI_DRY_RUN_FLAG,
    {"force", NULL, "leave it to the device to check access, size and limits", 0, 0},
    CLI_DEVICE_FLAG,
    CLI_BUS_FLAGS,
    {0},
};

const cli_command cli_set_command = {
    .name = "set",
    .operands = "SOURCE NODE OBJECT VALUE",
    .min_operands = 4,
    .max_operands = 4,
    .summary = "write one object",
    .description =
        "Writes one object, given as INDEX:SUBINDEX in hexadecimal or by name. Where the\n"
        "device is known, the type, access and limits are checked first.\n\n"
        "A value is a number (100, -5, 0x64, 2.5), text, or the signature save, load or\n"
        "zero. An unknown object is read to find its size, unless a type stands in front\n"
        "of the value, as in u16:5. The types are\n" BG_TYPE_WORDS ".\n\n"
        "A number may have a unit where the object has one: 250ms, 0.1mm, 90deg.\n\n"
        "On a TR encoder, the object \"gear\" sets and saves the whole gear, given as\n"
        "[STEPS:]REVOLUTIONS, or as DISTANCE:COUNTED[:STEP] from a measured travel.\n",
    .examples = "busgauge set can:can0 4 1800:5 100\n"
                "busgauge set can:can0 4 1010:1 save\n"
                "busgauge set can:can0 4 1017 250ms --save\n"
                "busgauge set ecat:eth1 1 gear 10000000:25000/9\n"
                "busgauge set ecat:eth1 1 gear 2000mm:607682:0.01mm\n"
                "busgauge set can:can0 9 2100:1 f32:2.5\n",
    .flags = flags,
    .run = run,
};
