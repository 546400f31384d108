/* The inputs, faults and power of the twins of a sim: source. */
#include <string.h>

#include "api/bus.h"
#include "serve/routes.h"
#include "sim/state.h"
#include "support/number.h"

enum {
    MAX_INPUTS_SHOWN = 32, /* a twin from a file has one for each object */
    MAX_WORD = 100
};

static void put_inputs(serve_json *json, const bg_sim_node *node) {
    bg_twin *twin = node->unit.twin;
    serve_json_open(json, "inputs", '[');
    for (unsigned i = 0; i < twin->input_count && i < MAX_INPUTS_SHOWN; i++) {
        const bg_twin_input *input = &node->model->twin->inputs[i];
        serve_json_open(json, NULL, '{');
        serve_json_text(json, "name", input->name);
        serve_json_text(json, "unit", input->unit);
        serve_json_number(json, "low", input->low);
        serve_json_number(json, "high", input->high);
        serve_json_number(json, "value", bg_twin_input_value(twin, i));
        serve_json_close(json, '}');
    }
    serve_json_close(json, ']');
}

static void put_faults(serve_json *json, const bg_sim_node *node) {
    const char *const *names = node->model->twin->faults;
    serve_json_open(json, "faults", '[');
    for (unsigned i = 0; names && names[i]; i++) {
        serve_json_open(json, NULL, '{');
        serve_json_text(json, "name", names[i]);
        serve_json_flag(json, "on", (node->faults >> i) & 1);
        serve_json_close(json, '}');
    }
    serve_json_close(json, ']');
}

void serve_put_twin(serve_json *json, bg_bus *bus, unsigned node) {
    const bg_sim *sim = bus->sim;
    if (!sim)
        return;
    bg_bus_enter(bus);
    for (const bg_sim_node *own = sim->nodes; own < sim->nodes + sim->node_count; own++) {
        if (sim->bus->ops->address(sim->bus, own) != node)
            continue;
        serve_json_open(json, "twin", '{');
        serve_json_flag(json, "powered", own->powered);
        put_inputs(json, own);
        put_faults(json, own);
        serve_json_close(json, '}');
        break;
    }
    bg_bus_leave(bus);
}

static bool is_word(const char *text) {
    return text && text[0] && strlen(text) <= MAX_WORD && !strpbrk(text, " \t\r\n\v\f");
}

/* An input takes only a number: a whole stimulus could name any file of this machine. */
bg_result serve_post_twin(void *context, serve_request *request, bg_error *error) {
    const serve_page *page = context;
    const serve_sensor *sensor = serve_sensor_parameter(page, request, error);
    if (!sensor)
        return error->code;
    const char *input = serve_parameter(request, "input"),
               *fault = serve_parameter(request, "fault");
    const char *power = serve_parameter(request, "power"),
               *value = serve_parameter(request, "value");
    char command[3 * MAX_WORD];
    double number;
    if (is_word(input) && is_word(value) && bg_parse_double(value, &number))
        snprintf(command, sizeof command, "set %u %s %s", sensor->node, input, value);
    else if (is_word(fault) && is_word(value))
        snprintf(command, sizeof command, "fault %u %s %s", sensor->node, fault, value);
    else if (is_word(power))
        snprintf(command, sizeof command, "power %u %s", sensor->node, power);
    else
        return bg_fail(
            error, BG_ERROR_USAGE,
            "give input=NAME&value=NUMBER, fault=NAME&value=on|off or power=on|off|cycle");
    fputs("{}", request->body);
    return bg_twin_command(page->hub->sources[sensor->source].bus, command, error);
}
