#include "support/table_text.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

#include "support/error.h"
#include "support/number.h"

static const char no_break_space[] = "\xC2\xA0", minus_sign[] = "\xE2\x88\x92";

/* A spreadsheet's #N/A or #DIV/0! is a cell that went wrong, and must not pass as a comment. */
static bool is_comment(const char *line) {
    line += strspn(line, " \t");
    if (*line != '#')
        return false;
    size_t length = strspn(line, "#/0ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    bool is_error =
        length > 1 && (line[length] == '!' || line[length] == '?' || memchr(line, '/', length));
    return !is_error;
}

/* The strongest separator outside quotes in one line, as its place in `candidates`. */
static size_t strongest_separator(const char *line, const char *candidates) {
    size_t best = strlen(candidates);
    bool quoted = false;
    const char *end = line + strcspn(line, "\n");
    while (end > line && strchr(" \t", end[-1]))
        end--;
    for (line += strspn(line, " \t"); line < end; line++) {
        quoted ^= *line == '"';
        const char *found = quoted ? NULL : strchr(candidates, *line);
        if (found && (size_t)(found - candidates) < best)
            best = (size_t)(found - candidates);
    }
    return best;
}

/* Lines with digits vote, so that a title or a note cannot mislead. */
static char find_separator(const char *text) {
    enum {
        VOTERS = 64
    };
    static const char candidates[] = ";\t|, ";
    unsigned votes[sizeof candidates] = {0}, voters = 0;
    for (const char *line = text; *line && voters < VOTERS; line += strspn(line, "\n")) {
        size_t length = strcspn(line, "\n");
        if (!is_comment(line) && strcspn(line, "0123456789\n") < length) {
            votes[strongest_separator(line, candidates)]++;
            voters++;
        }
        line += length;
    }
    size_t best = 0;
    for (size_t i = 1; candidates[i]; i++)
        best = votes[i] > votes[best] ? i : best;
    return candidates[best];
}

bg_table bg_table_start(char *text) {
    for (char *at = text; (at = strstr(at, no_break_space));)
        at[0] = at[1] = ' ';
    return (bg_table){.rest = text, .separator = find_separator(text)};
}

static bool ends_cell(const bg_table *table, char c) {
    return !c || c == '\n' || c == table->separator || (table->separator == ' ' && c == '\t');
}

/* Cuts out the next cell. Returns what ended it: the separator, a line end or 0. */
static char cut_cell(bg_table *table, char **cell) {
    char *from = table->rest + strspn(table->rest, table->separator == '\t' ? " " : " \t");
    char *to = *cell = from;
    bool quoted = *from == '"';
    for (from += quoted; quoted ? *from != '\0' : !ends_cell(table, *from); from++) {
        if (quoted && *from == '"' && from[1] != '"') {
            quoted = false;
            continue;
        }
        from += quoted && *from == '"';
        table->line += *from == '\n';
        *to++ = *from;
    }
    char end = *from;
    table->rest = from + (end != '\0');
    while (to > *cell && isspace((unsigned char)to[-1]))
        to--;
    *to = '\0';
    *cell += strspn(*cell, " \t");
    if (quoted)
        *cell = NULL;
    return end;
}

bg_result bg_table_next(bg_table *table, bg_table_row *row, bg_error *error) {
    for (row->count = 0; !row->count;) {
        if (!*table->rest)
            return BG_END;
        row->line = ++table->line;
        if (is_comment(table->rest))
            table->rest += strcspn(table->rest, "\n");
        char end = table->separator;
        for (size_t column = 0; end && end != '\n'; column++) {
            char *cell;
            end = cut_cell(table, &cell);
            if (!cell)
                return bg_fail(error, BG_ERROR_FORMAT, "line %zu: a quote is not closed",
                               row->line);
            if (*cell && column >= BG_TABLE_COLUMNS)
                return bg_fail(error, BG_ERROR_FORMAT, "line %zu has more than %d columns",
                               row->line, BG_TABLE_COLUMNS);
            if (column < BG_TABLE_COLUMNS)
                row->cells[column] = cell;
            if (*cell)
                row->count = column + 1;
        }
    }
    return BG_OK;
}

bg_result bg_table_number(bg_table *table, const bg_table_row *row, size_t column, double *value,
                          bg_error *error) {
    const char *cell = column < row->count ? row->cells[column] : "";
    if (!*cell)
        return bg_fail(error, BG_ERROR_FORMAT, "line %zu: column %zu is empty", row->line,
                       column + 1);
    char plain[64] = "-";
    bool typeset = strncmp(cell, minus_sign, strlen(minus_sign)) == 0;
    const char *digits = typeset ? cell + strlen(minus_sign) : cell;
    bool fits = strlen(digits) < sizeof plain - 1;
    if (fits)
        memcpy(plain + typeset, digits, strlen(digits) + 1);
    char *point = strpbrk(plain, ".,");
    char mark = table->decimal_mark;
    if (point) {
        mark = *point;
        *point = '.';
    }
    if (!fits || !bg_parse_double(plain, value))
        return bg_fail(error, BG_ERROR_FORMAT,
                       "line %zu: \"%.60s\" is not a plain number such as -1234.5", row->line,
                       cell);
    /* Between commas, a quoted "1,234" is as likely to be a thousand and more. */
    if (mark == ',' && !table->decimal_mark && table->separator == ',' && point &&
        strspn(point + 1, "0123456789") == 3 && plain[strspn(plain, "+-")] != '0')
        return bg_fail(error, BG_ERROR_FORMAT,
                       "line %zu: the comma in \"%s\" may mark decimals or thousands; use decimal "
                       "points and no thousands separators",
                       row->line, cell);
    if (table->decimal_mark && mark != table->decimal_mark)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "line %zu: \"%s\" has another decimal mark than the numbers before it; use "
                       "one, and no thousands separators",
                       row->line, cell);
    table->decimal_mark = mark;
    return BG_OK;
}
