/* The commands that twins take. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "sim/state.h"
#include "support/error.h"
#include "support/number.h"

#define BLANKS " \t\r\n"

typedef struct command {
    const struct verb *verb;
    const char *name, *value; /* KEY and VALUE, NAME and on|off, or off|on|cycle and "" */
} command;

struct verb {
    const char *name, *usage;
    bool whole_sensor;
    bg_result (*apply)(bg_sim *sim, bg_sim_node *node, const command *what, bg_error *error);
};

static bg_result misused(const struct verb *verb, bg_error *error) {
    return bg_fail(error, BG_ERROR_USAGE, "write it as: %s %s", verb->name, verb->usage);
}

static bg_result apply_set(bg_sim *sim, bg_sim_node *node, const command *what, bg_error *error) {
    (void)sim;
    if (!*what->value)
        return misused(what->verb, error);
    return bg_twin_set(node->unit.twin, what->name, what->value, error);
}

static bg_result apply_fault(bg_sim *sim, bg_sim_node *node, const command *what, bg_error *error) {
    (void)sim;
    bool on = strcasecmp(what->value, "on") == 0;
    if (!on && strcasecmp(what->value, "off") != 0)
        return misused(what->verb, error);
    return bg_twin_set_fault(node, what->name, on, error);
}

static bg_result apply_power(bg_sim *sim, bg_sim_node *node, const command *what, bg_error *error) {
    bool cycle = strcasecmp(what->name, "cycle") == 0;
    bool off = cycle || strcasecmp(what->name, "off") == 0;
    bool on = cycle || strcasecmp(what->name, "on") == 0;
    if (*what->value || (!on && !off))
        return misused(what->verb, error);
    if (off)
        bg_sim_switch_power(sim, node->unit.twin, false);
    if (on)
        bg_sim_switch_power(sim, node->unit.twin, true);
    return BG_OK;
}

static bg_result apply_cable(bg_sim *sim, bg_sim_node *node, const command *what, bg_error *error) {
    bool on = strcasecmp(what->name, "on") == 0;
    if (*what->value || (!on && strcasecmp(what->name, "off") != 0))
        return misused(what->verb, error);
    sim->bus->ops->cable(sim->bus, node, on);
    return BG_OK;
}

static const struct verb verbs[] = {
    {"set", "NODE KEY VALUE", true, apply_set},
    {"fault", "NODE NAME on|off", false, apply_fault},
    {"power", "NODE off|on|cycle", true, apply_power},
    {"cable", "NODE off|on", false, apply_cable},
    {NULL, NULL, false, NULL},
};

/* Returns the next word, which may be empty, and moves `*text` to the one after it. */
static char *cut_word(char **text) {
    char *word = *text + strspn(*text, BLANKS);
    char *end = word + strcspn(word, BLANKS);
    *text = end + strspn(end, BLANKS);
    *end = '\0';
    return word;
}

static bg_result no_such_node(const bg_sim *sim, const char *node, bg_error *error) {
    enum {
        SHOWN = 12
    };
    char list[128] = "";
    size_t length = 0;
    for (size_t i = 0; i < sim->node_count && i < SHOWN; i++)
        length += (size_t)snprintf(list + length, sizeof list - length, "%s%u", i ? ", " : "",
                                   sim->bus->ops->address(sim->bus, &sim->nodes[i]));
    return bg_fail(error, BG_ERROR_NOT_FOUND, "no twin is node %s; the nodes are %s%s", node, list,
                   sim->node_count > SHOWN ? " and more" : "");
}

static bool is_taken(const bg_sim *sim, uint64_t address) {
    for (size_t i = 0; i < sim->node_count; i++) {
        if (sim->bus->ops->address(sim->bus, &sim->nodes[i]) == address)
            return true;
    }
    return false;
}

/* A node that has lost its ID still goes by its factory one, unless another has that now. */
static bool goes_by(const bg_sim *sim, const bg_sim_node *node, uint64_t address, bool taken) {
    unsigned present = sim->bus->ops->address(sim->bus, node);
    return present == address || (!taken && node->model->medium == BG_MEDIUM_CAN &&
                                  present == BG_NODE_UNCONFIGURED && node->unit.node_id == address);
}

static bg_result run_command(bg_sim *sim, char *text, bg_error *error) {
    for (size_t length = strlen(text); length && strchr(BLANKS, text[length - 1]); length--)
        text[length - 1] = '\0';
    const char *word = cut_word(&text);
    if (strcasecmp(word, "noise") == 0)
        return bg_noise_set(&sim->bus->noise, text, sim->bus->now_ns, error);
    const char *node_text = cut_word(&text), *name = cut_word(&text);
    command what = {verbs, name, text};
    while (what.verb->name && strcasecmp(what.verb->name, word) != 0)
        what.verb++;
    if (!what.verb->name)
        return bg_fail(
            error, BG_ERROR_USAGE,
            "unknown command \"%.100s\"; the commands are set, fault, power, cable and noise",
            word);
    uint64_t address;
    if (!bg_parse_uint(node_text, &address) || !*name)
        return misused(what.verb, error);

    /* Twins that share an ID all take the command. */
    const bg_twin *last = NULL;
    bool taken = is_taken(sim, address);
    for (bg_sim_node *node = sim->nodes; node < sim->nodes + sim->node_count; node++) {
        if (!goes_by(sim, node, address, taken) ||
            (what.verb->whole_sensor && node->unit.twin == last))
            continue;
        last = node->unit.twin;
        bg_result result = what.verb->apply(sim, node, &what, error);
        if (result != BG_OK)
            return result;
    }
    return last ? BG_OK : no_such_node(sim, node_text, error);
}

bg_result bg_sim_command(bg_sim *sim, const char *line, uint64_t now_ns, bg_error *error) {
    sim->bus->ops->run(sim->bus, now_ns);
    bg_sim_record_until(sim, now_ns, NULL); /* a failure stays, and the next call reports it */
    char *text = strdup(line);
    if (!text)
        return bg_fail_memory(error);
    bg_result result = run_command(sim, text, error);
    free(text);
    return result;
}
