#include "api/objects.h"
#include "cli/source.h"

static cli_status run(const cli_arguments *arguments) {
    const char *name = arguments->operands[2], *value = arguments->operands[3];
    bg_error error;
    unsigned node;
    if (cli_parse_node(arguments->operands[1], &node, &error) != BG_OK ||
        bg_check_object_syntax(name, &error) != BG_OK)
        return cli_fail(&error);
    bg_bus *bus = cli_open(arguments, arguments->operands[0], &error);
    if (!bus)
        return cli_fail(&error);
    bg_object_info object;
    bg_result result = bg_bus_find_object(bus, node, name, &object, &error);
    if (result == BG_OK)
        result =
            bg_bus_write_object(bus, node, &object, value, cli_has(arguments, "force"), &error);
    cli_close(bus);
    return cli_conclude(result, &error);
}

static const cli_flag flags[] = {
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
        "of the value, as in u16:5. The types are\n" BG_TYPE_WORDS ".\n",
    .examples = "busgauge set can:can0 4 1800:5 100\n"
                "busgauge set can:can0 4 1010:1 save\n"
                "busgauge set can:can0 9 2100:1 f32:2.5\n",
    .flags = flags,
    .run = run,
};
