#include "sim/sensor.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "sim/file_twin.h"
#include "support/error.h"
#include "support/number.h"

/* "a, b, c", for a message. */
typedef struct list {
    char text[300];
} list;

static void list_add(list *names, const char *name) {
    size_t length = strlen(names->text);
    snprintf(names->text + length, sizeof names->text - length, "%s%s", length ? ", " : "", name);
}

/* Returns the position of `word`, or -1 with all of `words` in `names`. */
static int find_word(const char *const *words, const char *word, list *names) {
    for (int i = 0; words && words[i]; i++) {
        if (strcasecmp(words[i], word) == 0)
            return i;
        list_add(names, words[i]);
    }
    return -1;
}

bg_result bg_twin_init(bg_twin *twin, const bg_model *model, const uint64_t *now_ns,
                       bg_error *error) {
    const bg_twin_model *kind = model->twin;
    size_t input_count = 0, option_count = 0;
    while (kind->inputs && kind->inputs[input_count].name)
        input_count++;
    while (kind->options && kind->options[option_count].name)
        option_count++;
    *twin = (bg_twin){
        .model = model,
        .now_ns = now_ns,
        .inputs = calloc(input_count + 1, sizeof *twin->inputs),
        .options = calloc(option_count + 1, sizeof *twin->options),
        .bitrate = kind->bitrate,
        .node_ids = {kind->node_ids[0], kind->node_ids[1]},
        .node_count = kind->node_ids[1] ? 2 : 1,
    };
    if (!twin->inputs || !twin->options)
        return bg_fail_memory(error);
    twin->input_count = input_count;

    for (size_t i = 0; i < input_count; i++) {
        const bg_twin_input *input = &kind->inputs[i];
        twin->inputs[i].own = (bg_stimulus){.origin_ns = *now_ns,
                                            .level = input->centre,
                                            .amplitude = input->amplitude,
                                            .hz = input->hz};
        twin->inputs[i].active = &twin->inputs[i].own;
        for (size_t other = 0; input->follows && other < input_count; other++) {
            if (strcmp(kind->inputs[other].name, input->follows) == 0)
                twin->inputs[i].active = &twin->inputs[other].own;
        }
    }
    for (size_t i = 0; i < option_count; i++)
        twin->options[i].value = kind->options[i].initial;
    return BG_OK;
}

void bg_twin_release(bg_twin *twin) {
    for (size_t i = 0; i < twin->input_count; i++)
        free(twin->inputs[i].own.curve);
    free(twin->inputs);
    free(twin->options);
    bg_file_twin_close(twin->file);
}

static bg_result set_input(bg_twin *twin, unsigned position, const char *text, bg_error *error) {
    struct bg_twin_channel *input = &twin->inputs[position];
    double present = bg_twin_input_value(twin, position);
    bg_stimulus fresh;
    bg_result result = bg_stimulus_parse(&fresh, text, &twin->model->twin->inputs[position],
                                         twin->nodes ? &present : NULL, error);
    if (result != BG_OK)
        return result;
    fresh.origin_ns = *twin->now_ns;
    free(input->own.curve);
    input->own = fresh;
    input->active = &input->own;
    return BG_OK;
}

static bg_result set_option(bg_twin *twin, unsigned position, const char *text, bg_error *error) {
    const bg_twin_option *option = &twin->model->twin->options[position];
    double value;
    if (option->words) {
        list names = {""};
        value = find_word(option->words, text, &names);
        if (value < 0)
            return bg_fail(error, BG_ERROR_USAGE, "%s is one of %s, not \"%s\"", option->name,
                           names.text, text);
    } else if (!bg_parse_double(text, &value) || value < option->low || value > option->high) {
        return bg_fail(error, BG_ERROR_USAGE, "%s takes a number from %.10g to %.10g, not \"%s\"",
                       option->name, option->low, option->high, text);
    }
    twin->options[position] = (struct bg_twin_setting){value, true};
    return BG_OK;
}

static bg_result set_serial(bg_twin *twin, const char *text, bg_error *error) {
    uint64_t serial;
    if (!bg_parse_uint(text, &serial) || serial > UINT32_MAX)
        return bg_fail(error, BG_ERROR_USAGE,
                       "serial takes a whole number from 0 to 4294967295, not \"%s\"", text);
    twin->serial = (uint32_t)serial;
    twin->serial_given = true;
    return BG_OK;
}

static bg_result set_bitrate(bg_twin *twin, const char *text, bg_error *error) {
    const bg_twin_model *kind = twin->model->twin;
    const uint32_t only[] = {kind->bitrate, 0};
    double wanted = 0;
    const char *suffix = bg_scan_double(text, &wanted);
    if (suffix && *suffix)
        wanted *= strcasecmp(suffix, "k") == 0 ? 1e3 : strcmp(suffix, "M") == 0 ? 1e6 : 0;

    list names = {""};
    for (const uint32_t *rate = kind->bitrates ? kind->bitrates : only; *rate; rate++) {
        if (suffix && fabs(wanted - *rate) < 0.5) {
            twin->bitrate = *rate;
            twin->bitrate_given = true;
            return BG_OK;
        }
        char number[12];
        snprintf(number, sizeof number, "%u", (unsigned)*rate);
        list_add(&names, number);
    }
    return bg_fail(error, BG_ERROR_USAGE, "the bitrate of %s is one of %s, not \"%s\"",
                   twin->model->name, names.text, text);
}

bg_result bg_twin_set(bg_twin *twin, const char *key, const char *value, bg_error *error) {
    const bg_twin_model *kind = twin->model->twin;
    list names = {""};
    for (unsigned i = 0; i < twin->input_count; i++) {
        if (strcasecmp(kind->inputs[i].name, key) == 0)
            return set_input(twin, i, value, error);
        list_add(&names, kind->inputs[i].name);
    }
    for (unsigned i = 0; kind->options && kind->options[i].name; i++) {
        if (strcasecmp(kind->options[i].name, key) == 0)
            return set_option(twin, i, value, error);
        list_add(&names, kind->options[i].name);
    }
    if (strcasecmp(key, "serial") == 0)
        return set_serial(twin, value, error);
    list_add(&names, "serial");
    if (kind->canopen) {
        if (strcasecmp(key, "bitrate") == 0)
            return set_bitrate(twin, value, error);
        list_add(&names, "bitrate");
    }
    if (twin->file)
        return bg_file_twin_set(twin->file, key, value, *twin->now_ns, error);
    return bg_fail(error, BG_ERROR_USAGE, "%s has no key \"%s\"; it has %s", twin->model->name, key,
                   names.text);
}

bg_result bg_twin_set_fault(bg_sim_node *node, const char *name, bool on, bg_error *error) {
    list names = {""};
    int position = find_word(node->model->twin->faults, name, &names);
    if (position < 0)
        return bg_fail(error, BG_ERROR_USAGE, "%s has no fault \"%s\"; it has %s",
                       node->model->name, name, names.text[0] ? names.text : "none");
    uint32_t bit = UINT32_C(1) << position;
    node->faults = on ? node->faults | bit : node->faults & ~bit;
    return BG_OK;
}

double bg_twin_input_value(bg_twin *twin, unsigned input) {
    return bg_stimulus_value(twin->inputs[input].active, *twin->now_ns);
}

double bg_twin_input_rate(bg_twin *twin, unsigned input) {
    return bg_stimulus_rate(twin->inputs[input].active, *twin->now_ns);
}

double bg_twin_option_value(const bg_twin *twin, unsigned option) {
    return twin->options[option].value;
}

bool bg_twin_option_given(const bg_twin *twin, unsigned option) {
    return twin->options[option].given;
}

uint32_t bg_twin_faults(const bg_twin_unit *unit) {
    return unit->twin->nodes[unit->part].faults;
}
