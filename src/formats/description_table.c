#include <stdlib.h>
#include <string.h>

#include "core/objects.h"
#include "core/type.h"
#include "formats/description_print.h"
#include "formats/description_value.h"
#include "formats/escape.h"

enum {
    COLUMNS = 7,
    CELL_SIZE = 160,
    MOST_BYTES_SHOWN = 24,
    WIDEST_PADDED = 48
};

typedef struct table_row {
    char cells[COLUMNS][CELL_SIZE];
} table_row;

/* Rows are made twice: first for their widths. */
typedef struct table_printer {
    FILE *stream;
    bool markdown, measuring;
    size_t widths[COLUMNS];
} table_printer;

#define CELL(row, column, ...) snprintf((row)->cells[column], CELL_SIZE, __VA_ARGS__)

static size_t put_text(const table_printer *table, const char *text) {
    char *escaped = bg_escape_copy(text, BG_TO_TERMINAL);
    for (const char *at = escaped; at && *at && !table->measuring; at++) {
        if (table->markdown && strchr("|<*`\\", *at))
            fputc('\\', table->stream);
        fputc(*at, table->stream);
    }
    size_t width = escaped ? bg_text_width(escaped) : 0;
    free(escaped);
    return width;
}

static void put_row(table_printer *table, const table_row *row) {
    size_t owed = 0; /* blanks, which the end of a line does without */
    for (size_t i = 0; i < COLUMNS; i++) {
        if (!table->measuring && table->markdown) {
            fputs(i ? " | " : "| ", table->stream);
        } else if (!table->measuring && *row->cells[i]) {
            fprintf(table->stream, "%*s", (int)owed, "");
            owed = 0;
        }
        size_t width = put_text(table, row->cells[i]);
        if (width > table->widths[i] && width <= WIDEST_PADDED)
            table->widths[i] = width;
        owed += 2 + (width < table->widths[i] ? table->widths[i] - width : 0);
    }
    if (!table->measuring)
        fputs(table->markdown ? " |\n" : "\n", table->stream);
}

static void put_head(table_printer *table, const table_row *head) {
    put_row(table, head);
    if (table->markdown && !table->measuring)
        fputs("|---|---|---|---|---|---|---|\n", table->stream);
}

static const char *shown(char text[CELL_SIZE / 2], const bg_entry_description *entry,
                         const bg_literal *literal, bool hex) {
    *text = '\0';
    if (literal->given && !literal->bytes)
        return bg_literal_text(text, entry->type, literal, hex);
    if (literal->given && entry->type == BG_STRING)
        snprintf(text, CELL_SIZE / 2, "\"%.64s%s\"", (const char *)literal->bytes,
                 literal->size > 64 ? "…" : "");
    else
        for (size_t i = 0; i < literal->size && i < MOST_BYTES_SHOWN; i++)
            snprintf(text + 2 * i, 8, "%02X%s", literal->bytes[i],
                     i + 1 < literal->size ? "…" : "");
    return text;
}

static void put_entry(table_printer *table, const bg_object_description *object,
                      const bg_entry_description *entry) {
    table_row row = {0};
    char one[CELL_SIZE / 2], other[CELL_SIZE / 2];
    bool hex = object->index <= BG_LAST_COMMUNICATION_OBJECT && entry->type == BG_U32;
    bool whole = object->code == BG_CODE_VARIABLE;
    CELL(&row, 0, whole ? "%04X" : "%04X:%X", object->index, entry->subindex);
    CELL(&row, 1, "%s%s", whole || table->markdown ? "" : "  ", entry->name);
    CELL(&row, 2, "%s", bg_type_name(entry->type));
    CELL(&row, 3, "%s", bg_described_access(entry));
    shown(one, entry, &entry->initial, hex);
    CELL(&row, 4, "%.70s%s%.70s", one,
         !entry->value.given ? ""
         : *one              ? ", set to "
                             : "set to ",
         shown(other, entry, &entry->value, hex));
    if (entry->low.given || entry->high.given)
        CELL(&row, 5, "%.70s..%.70s", shown(one, entry, &entry->low, hex),
             shown(other, entry, &entry->high, hex));
    static const struct {
        uint16_t flags;
        const char *word;
    } notes[] = {{BG_MAPPABLE | BG_RX_MAPPABLE, "mappable"},
                 {BG_STORE_ANY, "stored"},
                 {BG_PREOP_ONLY, "pre-operational only"},
                 {BG_ACTION, "action"}};
    for (size_t i = 0, length = 0; i < sizeof notes / sizeof *notes; i++) {
        if (entry->flags & notes[i].flags)
            length += (size_t)snprintf(row.cells[6] + length, CELL_SIZE - length, "%s%s",
                                       length ? ", " : "", notes[i].word);
    }
    put_row(table, &row);
}

static void put_objects(table_printer *table, const bg_device_description *device) {
    put_head(table,
             &(table_row){{"object", "name", "type", "access", "default", "limits", "notes"}});
    for (size_t o = 0; o < device->object_count; o++) {
        const bg_object_description *object = device->objects[o];
        if (object->code != BG_CODE_VARIABLE) {
            table_row row = {0};
            CELL(&row, 0, "%04X", object->index);
            CELL(&row, 1, "%s", object->name);
            CELL(&row, 2, object->code == BG_CODE_ARRAY ? "array" : "record");
            put_row(table, &row);
        }
        for (size_t e = 0; e < object->entry_count; e++) {
            if (object->entries[e].flags & BG_RW)
                put_entry(table, object, &object->entries[e]);
        }
    }
}

static void put_pdos(table_printer *table, const bg_device_description *device) {
    put_head(table, &(table_row){{"PDO", "in use", "at bit", "bits", "object", "type", "name"}});
    for (size_t p = 0; p < device->pdo_count; p++) {
        const bg_pdo_description *pdo = &device->pdos[p];
        for (size_t f = 0, offset = 0; f < pdo->field_count; offset += pdo->fields[f++].bits) {
            const bg_pdo_field *field = &pdo->fields[f];
            table_row row = {0};
            CELL(&row, 0, "%s %04X", pdo->transmit ? "Tx" : "Rx", pdo->index);
            CELL(&row, 1, pdo->active ? "yes" : "no");
            CELL(&row, 2, "%zu", offset);
            CELL(&row, 3, "%u", field->bits);
            CELL(&row, 4, field->index ? "%04X:%X" : "gap", field->index, field->subindex);
            CELL(&row, 5, "%s", field->type ? bg_type_name(field->type) : "");
            CELL(&row, 6, "%s", field->name);
            put_row(table, &row);
        }
    }
}

static void put_table(const table_printer *settings, const bg_device_description *device,
                      void (*put_rows)(table_printer *, const bg_device_description *)) {
    table_printer table = *settings;
    table.measuring = true;
    put_rows(&table, device);
    table.measuring = false;
    fputc('\n', table.stream);
    put_rows(&table, device);
}

/* `number` is what chooses it after a #, or 0. */
static void put_device(const table_printer *table, const bg_device_description *device,
                       const char *kind, size_t number) {
    FILE *stream = table->stream;
    fputs(table->markdown ? "## " : "", stream);
    if (number)
        fprintf(stream, "%s #%zu: ", kind, number);
    put_text(table, *device->name ? device->name : "(no name)");
    fputs(table->markdown ? "\n\n" : "\n", stream);
    fprintf(stream, "vendor 0x%08X, product 0x%08X, revision 0x%08X", device->vendor,
            device->product, device->revision);
    if (*device->order_code) {
        fputs(", order code ", stream);
        put_text(table, device->order_code);
    }
    if (device->node_id)
        fprintf(stream, ", node %u", device->node_id);
    if (device->bitrate)
        fprintf(stream, ", %u bit/s", device->bitrate);
    fputc('\n', stream);
    if (device->object_count)
        put_table(table, device, put_objects);
    size_t fields = 0;
    for (size_t i = 0; i < device->pdo_count; i++)
        fields += device->pdos[i].field_count;
    if (fields)
        put_table(table, device, put_pdos);
}

void bg_description_print_tables(FILE *stream, const bg_description *description,
                                 const bg_device_description *only, bool markdown) {
    table_printer table = {.stream = stream, .markdown = markdown};
    size_t devices = description->device_count, all = devices + description->module_count;
    if (only)
        put_device(&table, only, "", 0);
    for (size_t i = 0; !only && i < all; i++) {
        fputs(i ? "\n" : "", stream);
        if (i < devices)
            put_device(&table, description->devices[i], "Device", all > 1 ? i + 1 : 0);
        else
            put_device(&table, description->modules[i - devices], "Module", i - devices + 1);
    }
}
