/* Rows and numbers from CSV text, as spreadsheets write it in any country. */
#ifndef BG_SUPPORT_TABLE_TEXT_H
#define BG_SUPPORT_TABLE_TEXT_H

#include "busgauge/busgauge.h"

enum {
    BG_TABLE_COLUMNS = 256
};

typedef struct bg_table {
    char *rest;
    size_t line;
    char separator;    /* , ; | a tab, or a space for any run of blanks */
    char decimal_mark; /* 0 until a number has shown it */
} bg_table;

typedef struct bg_table_row {
    size_t line;                   /* from 1 */
    size_t count;                  /* empty cells at the end are left off */
    char *cells[BG_TABLE_COLUMNS]; /* trimmed and unquoted */
} bg_table_row;

/* `text` is as bg_text_decode() gives it. Reading changes it, and the cells point into it. */
bg_table bg_table_start(char *text);

/* Passes over empty rows and # comments. Gives BG_END after the last row. */
bg_result bg_table_next(bg_table *table, bg_table_row *row, bg_error *error);

/* A cell as a number, with a decimal point or comma, but the same one all through the table. */
bg_result bg_table_number(bg_table *table, const bg_table_row *row, size_t column, double *value,
                          bg_error *error);

#endif
