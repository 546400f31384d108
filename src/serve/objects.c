/* The routes that talk to a sensor: its dictionary, zero and preset. */
#include "api/objects.h"

#include <stdlib.h>

#include "core/abort.h"
#include "core/bytes.h"
#include "core/type.h"
#include "serve/routes.h"
#include "support/clock.h"
#include "support/number.h"

/* A dictionary comes in parts, so that the plots go on meanwhile. */
#define PART_NS (30 * BG_MS)

typedef struct browser {
    serve_json json;
    bg_bus *bus;
    unsigned node;
    bg_value value;
    char text[BG_VALUE_TEXT_SIZE];
} browser;

/* With `refusal` NULL, the value is in `own`. */
static void put_object(browser *own, const bg_object_info *object, const char *refusal) {
    static const char *const access[] = {[BG_RO] = "ro", [BG_WO] = "wo", [BG_RW] = "rw"};
    serve_json *json = &own->json;
    snprintf(own->text, sizeof own->text, "%04X:%X", object->index, object->subindex);
    serve_json_open(json, NULL, '{');
    serve_json_text(json, "object", own->text);
    serve_json_text(json, "name", object->name);
    serve_json_text(json, "type", bg_type_word(refusal ? object->type : own->value.type));
    serve_json_text(json, "access", object->type ? access[object->flags & BG_RW] : NULL);
    if (refusal) {
        serve_json_text(json, "error", refusal);
    } else {
        bg_value_format(&own->value, false, own->text);
        serve_json_text(json, "value", own->text);
    }
    if (!refusal && bg_type_of(own->value.type)->kind == BG_KIND_UNSIGNED) {
        bg_value_format(&own->value, true, own->text);
        serve_json_text(json, "hex", own->text);
    }
    serve_json_close(json, '}');
}

/* Reads from `*next` on, and leaves that where the next part starts. */
static bg_result put_part(browser *own, const bg_object_list *list, uint64_t *next,
                          bg_error *error) {
    uint64_t until_ns = bg_clock_now_ns() + PART_NS;
    while (*next < list->count && bg_clock_now_ns() < until_ns) {
        const bg_object_info *object = &list->items[(*next)++];
        if (!(object->flags & BG_RO)) {
            put_object(own, object, "it can only be written");
            continue;
        }
        bg_result result = bg_bus_read_object(own->bus, own->node, object, &own->value, error);
        bg_abort code = result == BG_OK ? BG_ABORT_NONE : error->abort_code;
        if (result != BG_OK && (result != BG_ERROR_DEVICE || !code || code == BG_ABORT_TIMEOUT))
            return result;
        if (!code || !list->guessed)
            put_object(own, object, code ? bg_abort_text(code) : NULL);
        /* A device that lacks an entry of a standard object lacks the later ones too. */
        while (code && list->guessed && *next < list->count &&
               list->items[*next].index == object->index)
            (*next)++;
    }
    return BG_OK;
}

static bg_result get_part(serve_page *page, serve_request *request, bg_error *error) {
    const serve_sensor *sensor = serve_sensor_parameter(page, request, error);
    uint64_t next = 0;
    if (!sensor || serve_count_parameter(request, "start", 0, UINT32_MAX, &next, error) != BG_OK)
        return error->code;
    bg_bus *bus = page->hub->sources[sensor->source].bus;
    if (next == 0 || page->listed != sensor) {
        page->listed = NULL;
        bg_object_list_release(&page->objects);
        if (bg_bus_objects(bus, sensor->node, &page->objects, error) != BG_OK)
            return error->code;
        page->listed = sensor;
    }
    browser *own = malloc(sizeof *own);
    if (!own)
        return bg_fail_memory(error);
    own->json = (serve_json){request->body, false};
    own->bus = bus;
    own->node = sensor->node;
    serve_json_open(&own->json, NULL, '{');
    serve_json_open(&own->json, "objects", '[');
    bg_result result = put_part(own, &page->objects, &next, error);
    serve_json_close(&own->json, ']');
    serve_json_count(&own->json, "next", next);
    serve_json_count(&own->json, "total", page->objects.count);
    serve_json_flag(&own->json, "guessed", page->objects.guessed);
    serve_json_close(&own->json, '}');
    free(own);
    return result;
}

/* Waiting for a silent sensor holds up the sinks, so it may take no more than half of the time. */
bg_result serve_get_objects(void *context, serve_request *request, bg_error *error) {
    serve_page *page = context;
    uint64_t start_ns = bg_clock_now_ns();
    if (start_ns < page->rest_until_ns)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "a sensor has just failed to answer; try again in a moment");
    bg_result result = get_part(page, request, error);
    uint64_t end_ns = bg_clock_now_ns();
    if (result != BG_OK && result != BG_ERROR_USAGE && end_ns - start_ns > PART_NS)
        page->rest_until_ns = end_ns + (end_ns - start_ns);
    return result;
}

bg_result serve_post_zero(void *context, serve_request *request, bg_error *error) {
    const serve_page *page = context;
    const serve_sensor *sensor = serve_sensor_parameter(page, request, error);
    if (!sensor)
        return error->code;
    fputs("{}", request->body);
    return bg_zero(page->hub->sources[sensor->source].bus, sensor->node,
                   serve_parameter(request, "channel"), error);
}

bg_result serve_post_preset(void *context, serve_request *request, bg_error *error) {
    const serve_page *page = context;
    const serve_sensor *sensor = serve_sensor_parameter(page, request, error);
    if (!sensor)
        return error->code;
    const char *text = serve_parameter(request, "value");
    double value;
    if (!text || !bg_parse_double(text, &value))
        return bg_fail(error, BG_ERROR_USAGE,
                       "a preset needs a value: a number in the channel's unit");
    fputs("{}", request->body);
    return bg_preset(page->hub->sources[sensor->source].bus, sensor->node,
                     serve_parameter(request, "channel"), value, error);
}
