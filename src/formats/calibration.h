/* A six-axis sensor's calibration as text: our own file, or a plain 6x6 table.
 * docs/commissioning.md describes both. */
#ifndef BG_FORMATS_CALIBRATION_H
#define BG_FORMATS_CALIBRATION_H

#include "busgauge/busgauge.h"
#include "device/profile/six_axis.h"

enum {
    BG_CALIBRATION_NAME_SIZE = 64,
    BG_CALIBRATION_TEXT_SIZE = 4096
};

typedef struct bg_calibration {
    bool matrix_only; /* from a plain table, which says nothing about the sensor */
    char name[BG_CALIBRATION_NAME_SIZE];
    uint32_t serial;
    uint16_t year; /* 0 for no date */
    uint8_t month, day;
    uint8_t units[BG_AXES]; /* ME's numbers */
    float zero[BG_AXES];    /* mV/V */
    bg_six_axis_shape shape;
    bg_six_axis sensor;
} bg_calibration;

/* Six axes in N and Nm, with a matrix of zeros and scalings of 1. */
bg_calibration bg_calibration_blank(void);

/* `text` is as bg_text_decode() gives it, and is changed. Messages name the line. */
bg_result bg_calibration_parse(char *text, bg_calibration *calibration, bg_error *error);

/* The same for a file. Messages name it. */
bg_result bg_calibration_load(const char *path, bg_calibration *calibration, bg_error *error);

/* Writes our own file, which reads back to the same bits. */
void bg_calibration_format(const bg_calibration *calibration, char text[BG_CALIBRATION_TEXT_SIZE]);

#endif
