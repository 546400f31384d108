#include "formats/calibration_table.h"

#include <ctype.h>
#include <float.h>
#include <math.h>
#include <string.h>

#include "core/bytes.h"
#include "support/error.h"

enum {
    NONE = -1,
    FEWEST_NUMBERS = 3, /* a row with fewer is a title, a header or a note */
    ALL_SIX = (1 << BG_AXES) - 1
};

/* What the labels along one side of the matrix say. */
typedef struct side {
    int axes[BG_AXES];    /* from 0, or NONE */
    int numbers[BG_AXES]; /* the one digit in the label, or NONE */
} side;

typedef struct reader {
    bg_table *table;
    bg_table_row header; /* the last row before the matrix that could be one */
    size_t start;        /* the matrix's first column */
    size_t rows;
    float cells[BG_AXES][BG_AXES];
    side across, down;
} reader;

bg_result bg_calibration_cell(bg_table *table, const bg_table_row *row, size_t column, float *value,
                              bg_error *error) {
    double number = 0;
    bg_result result = bg_table_number(table, row, column, &number, error);
    /* FLT_MAX itself, in its shortest digits, is a little above it as a double. */
    if (result == BG_OK && fabs(number) >= FLT_MAX + 0x1p103)
        return bg_fail(error, BG_ERROR_FORMAT, "line %zu: %.60s is too large for the device",
                       row->line, row->cells[column]);
    *value = (float)number;
    return result;
}

/* Labels --------------------------------------------------------------------------------------- */

/* "Fx", "F_x [N]" or "Tx". */
static int axis_of(const char *label) {
    const char *kind = *label ? strchr("fmt", tolower((unsigned char)*label)) : NULL;
    if (!kind)
        return NONE;
    label += 1 + strspn(label + 1, "_ ");
    int direction = tolower((unsigned char)*label) - 'x';
    if (direction < 0 || direction >= BG_FORCE_AXES || isalpha((unsigned char)label[1]))
        return NONE;
    return direction + (*kind == 'f' ? 0 : BG_FORCE_AXES);
}

/* The 3 of "3", "ch3" or "U3 [mV/V]". */
static int number_of(const char *label) {
    label += strcspn(label, "0123456789");
    return *label && !isdigit((unsigned char)label[1]) ? *label - '0' : NONE;
}

static void take_label(side *labels, size_t place, const char *label) {
    labels->axes[place] = axis_of(label);
    labels->numbers[place] = number_of(label);
}

/* Whether these are six different numbers from `first` on. */
static bool is_order(const int numbers[BG_AXES], int first) {
    unsigned seen = 0;
    for (size_t i = 0; i < BG_AXES; i++)
        if (numbers[i] >= first && numbers[i] < first + BG_AXES)
            seen |= 1U << (numbers[i] - first);
    return seen == ALL_SIX;
}

static bool names_an_axis(const side *labels) {
    for (size_t i = 0; i < BG_AXES; i++)
        if (labels->axes[i] != NONE)
            return true;
    return false;
}

static size_t place_of(const side *labels, size_t position) {
    if (is_order(labels->axes, 0))
        return (size_t)labels->axes[position];
    for (int first = 0; first <= 1; first++)
        if (is_order(labels->numbers, first))
            return (size_t)(labels->numbers[position] - first);
    return position;
}

/* The table is taken in N and Nm for each mV/V, so one that says otherwise must not pass. */
static bg_result check_units(const bg_table_row *row, bg_error *error) {
    static const char *const others[] = {"kN", "mN", "cN", "Nmm", "Ncm", "lb", "kg", "uV", "µV"};
    for (size_t column = 0; column < row->count; column++)
        for (size_t i = 0; i < BG_LENGTH(others); i++)
            for (const char *cell = row->cells[column], *at = cell; (at = strstr(at, others[i]));
                 at++)
                if (at == cell || !isalpha((unsigned char)at[-1]))
                    return bg_fail(
                        error, BG_ERROR_FORMAT,
                        "line %zu: \"%.60s\" names another unit, but a plain table is in "
                        "N and Nm for each mV/V; convert it, or use a calibration file",
                        row->line, cell);
    return BG_OK;
}

/* Rows ----------------------------------------------------------------------------------------- */

static bool is_number(const bg_table_row *row, size_t column) {
    bg_table any_mark = {0};
    double value;
    return bg_table_number(&any_mark, row, column, &value, NULL) == BG_OK;
}

static size_t count_numbers(const bg_table_row *row, size_t *first) {
    size_t count = 0;
    for (size_t column = row->count; column-- > 0;) {
        if (is_number(row, column)) {
            *first = column;
            count++;
        }
    }
    return count;
}

/* "1 2 3 4 5 6", or from 0. */
static bool is_numbering(const bg_table_row *row, size_t first) {
    int numbers[BG_AXES];
    for (size_t i = 0; i < BG_AXES; i++) {
        const char *cell = first + i < row->count ? row->cells[first + i] : "";
        numbers[i] = strlen(cell) == 1 ? number_of(cell) : NONE;
    }
    return is_order(numbers, 0) || is_order(numbers, 1);
}

static bg_result begin_matrix(reader *r, const bg_table_row *row, size_t first, size_t numbers,
                              bg_error *error) {
    const bg_table_row *header = &r->header;
    bool numbered = numbers == BG_AXES + 1 && strlen(row->cells[first]) == 1;
    r->start = first + numbered;
    /* A first cell that is no number is then named as such, and not taken for a label. */
    if (first > 0 && first + BG_AXES > row->count && row->count >= BG_AXES &&
        axis_of(row->cells[row->count - BG_AXES]) == NONE)
        r->start = row->count - BG_AXES;
    /* With no cell above the labels, the header starts further left. */
    size_t start = header->count == BG_AXES ? 0 : r->start;
    for (size_t i = 0; i < BG_AXES; i++)
        take_label(&r->across, i, start + i < header->count ? header->cells[start + i] : "");
    return check_units(header, error);
}

static bg_result take_row(reader *r, const bg_table_row *row, size_t numbers, bg_error *error) {
    if (r->rows == BG_AXES)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "line %zu is a seventh row of numbers; the table must hold one 6x6 matrix",
                       row->line);
    bg_result result = check_units(row, error);
    for (size_t i = 0; i < BG_AXES && result == BG_OK; i++)
        result = bg_calibration_cell(r->table, row, r->start + i, &r->cells[r->rows][i], error);
    bool numbered = r->start > 0 && is_number(row, r->start - 1);
    if (result == BG_OK && numbers > (size_t)BG_AXES + numbered)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "line %zu has %zu numbers, and a row of the matrix has 6; with decimal "
                       "commas, separate the cells by semicolons",
                       row->line, numbers);
    const char *label = r->start > 0 ? row->cells[r->start - 1] : "";
    for (size_t column = 0; column < row->count; column++)
        label = axis_of(row->cells[column]) != NONE ? row->cells[column] : label;
    take_label(&r->down, r->rows++, label);
    if (result == BG_OK && numbered && number_of(row->cells[r->start - 1]) > BG_AXES)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "line %zu has 7 numbers, and a row of the matrix has 6", row->line);
    return result;
}

/* "1 2 3 4 5 6" above five bare rows is no header, but the sixth row. */
static bg_result reclaim_header(reader *r, bg_error *error) {
    if (r->rows != BG_AXES - 1 || r->start != 0 || r->header.count != BG_AXES ||
        !is_numbering(&r->header, 0) || names_an_axis(&r->down))
        return BG_OK;
    memmove(r->cells[1], r->cells[0], r->rows++ * sizeof r->cells[0]);
    bg_result result = BG_OK;
    for (size_t i = 0; i < BG_AXES && result == BG_OK; i++) {
        take_label(&r->across, i, "");
        take_label(&r->down, i, "");
        result = bg_calibration_cell(r->table, &r->header, i, &r->cells[0][i], error);
    }
    return result;
}

static bg_result arrange(const reader *r, bool numbered, float matrix[BG_AXES][BG_AXES],
                         bg_error *error) {
    bool axes_down = is_order(r->down.axes, 0), axes_across = is_order(r->across.axes, 0);
    if (r->rows < BG_AXES)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "it has %zu rows of numbers, and a matrix needs 6 rows of 6", r->rows);
    if ((names_an_axis(&r->down) && !axes_down) || (names_an_axis(&r->across) && !axes_across))
        return bg_fail(error, BG_ERROR_FORMAT,
                       "its labels must name each of Fx, Fy, Fz, Mx, My and Mz once");
    if (numbered && !axes_down && !is_order(r->down.numbers, 0) && !is_order(r->down.numbers, 1))
        return bg_fail(error, BG_ERROR_FORMAT,
                       "it has 7 columns of numbers, and the first does not number the rows");
    bool turned = axes_across && !axes_down;
    for (size_t row = 0; row < BG_AXES; row++) {
        for (size_t column = 0; column < BG_AXES; column++) {
            size_t down = place_of(&r->down, row), across = place_of(&r->across, column);
            matrix[turned ? across : down][turned ? down : across] = r->cells[row][column];
        }
    }
    return BG_OK;
}

bg_result bg_calibration_read_table(bg_table *table, bg_table_row *row,
                                    float matrix[BG_AXES][BG_AXES], bg_error *error) {
    reader r = {.table = table};
    for (size_t i = 0; i < BG_AXES; i++)
        take_label(&r.down, i, "");
    bg_result result = BG_OK;
    bool numbered = false;
    for (; result == BG_OK; result = bg_table_next(table, row, error)) {
        size_t first = 0, numbers = count_numbers(row, &first);
        bool is_text = numbers < FEWEST_NUMBERS;
        if (r.rows == 0 && (is_text || (!r.header.count && axis_of(row->cells[0]) == NONE &&
                                        numbers == BG_AXES && is_numbering(row, first)))) {
            if (row->count >= BG_AXES)
                r.header = *row;
            else
                result = check_units(row, error);
        } else if (r.rows == 0) {
            result = begin_matrix(&r, row, first, numbers, error);
            numbered = r.start > first;
            if (result == BG_OK)
                result = take_row(&r, row, numbers, error);
        } else if (r.rows < BG_AXES || !is_text) {
            result = take_row(&r, row, numbers, error);
        }
        if (result != BG_OK)
            return result;
    }
    if (result == BG_END)
        result = reclaim_header(&r, error);
    return result == BG_OK ? arrange(&r, numbered, matrix, error) : result;
}
