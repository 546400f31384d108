/* Rows of any kind, as an aligned table, CSV, JSON Lines or one JSON document. */
#ifndef BG_FORMATS_ROWS_H
#define BG_FORMATS_ROWS_H

#include "formats/output.h"

typedef struct bg_column {
    const char *name;
    /* These shape the aligned table alone. */
    unsigned width; /* the least */
    bool right;
    bool hidden;
} bg_column;

typedef struct bg_rows bg_rows;

/* `columns` ends with {0} and must outlive the table. The JSON document is {"TITLE": [rows]}.
 * NULL if memory ran out. */
bg_rows *bg_rows_create(bg_output *output, bg_format format, const char *title,
                        const bg_column *columns);

/* Each of these fills the next cell; a row ends with its last one. */
void bg_rows_text(bg_rows *table, const char *text); /* NULL is no value */
void bg_rows_uint(bg_rows *table, uint64_t value);
void bg_rows_hex(bg_rows *table, uint64_t value, int digits); /* decimal but for people */
void bg_rows_double(bg_rows *table, double value);            /* no value unless finite */
/* `number` is in JSON's syntax. People see `shown` instead, unless that is NULL. */
void bg_rows_literal(bg_rows *table, const char *number, const char *shown);

/* An aligned table holds rows back, up to 4096, to find its widths. Between rows, this lets them
 * out. */
void bg_rows_flush(bg_rows *table);

/* Ends the table and frees it. The output is still to be flushed. NULL is allowed. */
void bg_rows_close(bg_rows *table);

#endif
