/* Writes a JSON document. `key` is NULL inside an array, and for the document itself. */
#ifndef BG_SERVE_JSON_H
#define BG_SERVE_JSON_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

typedef struct serve_json {
    FILE *stream;
    bool needs_comma;
} serve_json;

/* `bracket` is one of { and [, or of } and ]. */
void serve_json_open(serve_json *json, const char *key, char bracket);
void serve_json_close(serve_json *json, char bracket);

/* NULL gives null. A text of over 1000 bytes is cut short, with an ellipsis. */
void serve_json_text(serve_json *json, const char *key, const char *text);
void serve_json_number(serve_json *json, const char *key, double value); /* null unless finite */
void serve_json_count(serve_json *json, const char *key, uint64_t count);
void serve_json_time(serve_json *json, const char *key, int64_t time_ns); /* in seconds */
void serve_json_flag(serve_json *json, const char *key, bool value);

#endif
