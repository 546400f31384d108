/* A matrix as a spreadsheet saves it; a part of calibration.c. */
#ifndef BG_FORMATS_CALIBRATION_TABLE_H
#define BG_FORMATS_CALIBRATION_TABLE_H

#include "device/profile/six_axis.h"
#include "support/table_text.h"

/* A cell as a number that a float holds. */
bg_result bg_calibration_cell(bg_table *table, const bg_table_row *row, size_t column, float *value,
                              bg_error *error);

/* `row` holds the table's first row. The matrix gets a row for each axis. */
bg_result bg_calibration_read_table(bg_table *table, bg_table_row *row,
                                    float matrix[BG_AXES][BG_AXES], bg_error *error);

#endif
