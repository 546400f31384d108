#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "core/type.h"
#include "formats/description_print.h"
#include "formats/description_value.h"
#include "formats/escape.h"

static const char *truth(bool value) {
    return value ? "true" : "false";
}

static void put_text(FILE *stream, const char *before, const char *text) {
    char *escaped = bg_escape_copy(text, BG_TO_JSON);
    fprintf(stream, "%s%s", before, escaped ? escaped : "null");
    free(escaped);
}

static void put_literal(FILE *stream, const char *key, unsigned type, const bg_literal *literal) {
    char text[BG_LITERAL_TEXT_SIZE];
    if (!literal->given)
        return;
    fprintf(stream, ", \"%s\": ", key);
    if (!literal->bytes) {
        bool finite = isfinite(bg_literal_double(type, literal->bits));
        fputs(finite ? bg_literal_decimal(text, type, literal->bits) : "null", stream);
    } else if (type == BG_STRING) {
        put_text(stream, "", (const char *)literal->bytes);
    } else {
        fputc('"', stream);
        for (size_t i = 0; i < literal->size; i++)
            fprintf(stream, "%02X", literal->bytes[i]);
        fputc('"', stream);
    }
    if (literal->plus_node)
        fprintf(stream, ", \"%s_plus_node\": true", key);
}

static void put_entry(FILE *stream, const bg_entry_description *entry) {
    fprintf(stream, "{\"subindex\": %u", entry->subindex);
    put_text(stream, ", \"name\": ", entry->name);
    fprintf(stream,
            ", \"type\": \"%s\", \"type_code\": %u, \"bits\": %u, \"access\": \"%s\", "
            "\"mappable\": %s",
            bg_type_name(entry->type), entry->type, entry->bits, bg_described_access(entry),
            truth(entry->flags & (BG_MAPPABLE | BG_RX_MAPPABLE)));
    put_literal(stream, "default", entry->type, &entry->initial);
    put_literal(stream, "low", entry->type, &entry->low);
    put_literal(stream, "high", entry->type, &entry->high);
    put_literal(stream, "value", entry->type, &entry->value);
    fputc('}', stream);
}

static void put_object(FILE *stream, const bg_object_description *object) {
    fprintf(stream, "{\"index\": %u", object->index);
    put_text(stream, ", \"name\": ", object->name);
    fprintf(stream, ", \"kind\": \"%s\", \"entries\": [",
            object->code == BG_CODE_ARRAY    ? "array"
            : object->code == BG_CODE_RECORD ? "record"
                                             : "variable");
    for (size_t i = 0; i < object->entry_count; i++) {
        fputs(i ? ",\n      " : "\n      ", stream);
        put_entry(stream, &object->entries[i]);
    }
    fputs("]}", stream);
}

static void put_pdo(FILE *stream, const bg_pdo_description *pdo) {
    fprintf(stream, "{\"index\": %u", pdo->index);
    put_text(stream, ", \"name\": ", pdo->name);
    fprintf(stream, ", \"direction\": \"%s\", \"active\": %s, \"fixed\": %s, \"fields\": [",
            pdo->transmit ? "tx" : "rx", truth(pdo->active), truth(pdo->fixed));
    for (size_t i = 0; i < pdo->field_count; i++) {
        const bg_pdo_field *field = &pdo->fields[i];
        fprintf(stream, "%s\n      {\"index\": %u, \"subindex\": %u, \"bits\": %u", i ? "," : "",
                field->index, field->subindex, field->bits);
        put_text(stream, ", \"name\": ", field->name);
        if (field->type)
            put_text(stream, ", \"type\": ", bg_type_name(field->type));
        fputc('}', stream);
    }
    fputs("]}", stream);
}

static void put_device(FILE *stream, const bg_device_description *device) {
    put_text(stream, "\n  {\"name\": ", device->name);
    put_text(stream, ", \"order_code\": ", device->order_code);
    put_text(stream, ", \"vendor_name\": ", device->vendor_name);
    fprintf(stream, ", \"vendor\": %u, \"product\": %u, \"revision\": %u", device->vendor,
            device->product, device->revision);
    if (device->node_id)
        fprintf(stream, ", \"node\": %u", device->node_id);
    if (device->bitrate)
        fprintf(stream, ", \"bitrate\": %u", device->bitrate);
    fputs(", \"objects\": [", stream);
    for (size_t i = 0; i < device->object_count; i++) {
        fputs(i ? ",\n    " : "\n    ", stream);
        put_object(stream, device->objects[i]);
    }
    fputs("], \"pdos\": [", stream);
    for (size_t i = 0; i < device->pdo_count; i++) {
        fputs(i ? ",\n    " : "\n    ", stream);
        put_pdo(stream, &device->pdos[i]);
    }
    fputs("]}", stream);
}

static void put_devices(FILE *stream, bg_device_description *const *devices, size_t count) {
    for (size_t i = 0; i < count; i++) {
        fputs(i ? "," : "", stream);
        put_device(stream, devices[i]);
    }
}

void bg_description_print_json(FILE *stream, const bg_description *description,
                               const bg_device_description *only) {
    static const char *const formats[] = {"eds", "dcf", "esi", "sii"};
    fprintf(stream, "{\"format\": \"%s\", \"devices\": [", formats[description->format]);
    if (only)
        put_device(stream, only);
    put_devices(stream, description->devices, only ? 0 : description->device_count);
    fputs("],\n \"modules\": [", stream);
    put_devices(stream, description->modules, only ? 0 : description->module_count);
    fputs("],\n \"warnings\": [", stream);
    for (size_t i = 0; i < description->warning_count; i++) {
        fprintf(stream, "%s\n  {\"line\": %u", i ? "," : "", description->warnings[i].line);
        put_text(stream, ", \"text\": ", description->warnings[i].text);
        fputc('}', stream);
    }
    fputs("]}\n", stream);
}
