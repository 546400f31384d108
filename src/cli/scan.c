#include "api/bus.h"
#include "cli/destination.h"
#include "cli/source.h"
#include "formats/rows.h"

static void put_number(bg_rows *table, bool known, unsigned number) {
    if (known)
        bg_rows_uint(table, number);
    else
        bg_rows_text(table, NULL);
}

static bg_result print_nodes(const bg_bus *bus, bg_format format, bg_error *error) {
    bool wired = bus->network.medium == BG_MEDIUM_ETHERCAT && !bus->network.passive;
    const bg_column columns[] = {
        {.name = "node", .right = true},
        {.name = "device"},
        {.name = "vendor"},
        {.name = "product"},
        {.name = "serial", .right = true},
        {.name = "state"},
        {.name = "revision"},
        {.name = "name"},
        {.name = wired ? "upstream" : NULL, .right = true}, /* else the list ends here */
        {.name = "port", .right = true},
        {0},
    };
    bg_rows *table = bg_rows_create(cli_stdout(), format, "nodes", columns);
    if (!table)
        return bg_fail_memory(error);
    const bg_node *node;
    for (size_t i = 0; (node = bg_node_at(bus, i)); i++) {
        bg_rows_uint(table, bg_node_id(node));
        bg_rows_text(table, bg_node_device(node));
        bg_rows_hex(table, bg_node_vendor(node), 8);
        bg_rows_hex(table, bg_node_product(node), 8);
        bg_rows_uint(table, bg_node_serial(node));
        bg_rows_text(table, bg_node_state(node));
        bg_rows_hex(table, bg_node_revision(node), 8);
        bg_rows_text(table, bg_node_name(node));
        if (wired) {
            put_number(table, node->wiring.known, node->wiring.upstream);
            put_number(table, node->wiring.known && node->wiring.upstream, node->wiring.port);
        }
    }
    bg_rows_close(table);
    return cli_finish_output(cli_stdout(), BG_OK, error);
}

static cli_status run(const cli_arguments *arguments) {
    bg_error error;
    bg_bus *bus = cli_open(arguments, arguments->operands[0], &error);
    if (!bus)
        return cli_fail(&error);
    size_t count = 0;
    bg_result result = bg_scan(bus, &count, &error);
    if (result == BG_OK)
        result = print_nodes(bus, cli_format(arguments), &error);
    if (result == BG_OK && count == 0)
        cli_say("no node answers on %s; check the power, the wiring and the bit rate",
                arguments->operands[0]);
    cli_close(bus);
    return cli_conclude(result, &error);
}

static const cli_flag flags[] = {
    CLI_FORMAT_FLAG("table|csv|jsonl|json"), CLI_LISTEN_FLAG, CLI_DEVICE_FLAG, CLI_BUS_FLAGS, {0},
};

const cli_command cli_scan_command = {
    .name = "scan",
    .operands = "SOURCE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "list the nodes on a bus",
    .description = "Lists who is on the bus: each node's model, identity and state.\n"
                   "It writes no parameter and starts no node.\n",
    .examples = "busgauge scan can:can0\n"
                "busgauge scan slcan:/dev/ttyACM0 --bitrate 250000 --format jsonl\n",
    .flags = flags,
    .run = run,
};
