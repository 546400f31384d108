#include "serve/json.h"

#include <math.h>
#include <string.h>

#include "formats/decimal.h"
#include "formats/escape.h"

enum {
    MAX_TEXT = 1000
};

static void put(serve_json *json, const char *key, const char *value, const char *end) {
    if (json->needs_comma)
        fputc(',', json->stream);
    if (key)
        fprintf(json->stream, "\"%s\":", key);
    fwrite(value, 1, (size_t)(end - value), json->stream);
    json->needs_comma = true;
}

static void put_word(serve_json *json, const char *key, const char *word) {
    put(json, key, word, word + strlen(word));
}

void serve_json_open(serve_json *json, const char *key, char bracket) {
    put_word(json, key, bracket == '{' ? "{" : "[");
    json->needs_comma = false;
}

void serve_json_close(serve_json *json, char bracket) {
    fputc(bracket, json->stream);
    json->needs_comma = true;
}

void serve_json_text(serve_json *json, const char *key, const char *text) {
    if (!text) {
        put_word(json, key, "null");
        return;
    }
    char cut[MAX_TEXT + sizeof "…"], escaped[BG_ESCAPED_SIZE(sizeof cut)];
    snprintf(cut, sizeof cut, "%.*s%s", MAX_TEXT, text, strlen(text) > MAX_TEXT ? "…" : "");
    put(json, key, escaped, bg_escape(escaped, cut, BG_TO_JSON));
}

void serve_json_number(serve_json *json, const char *key, double value) {
    char text[2 * BG_DECIMAL_SIZE];
    put(json, key, text, isfinite(value) ? bg_decimal_double(text, value) : stpcpy(text, "null"));
}

void serve_json_count(serve_json *json, const char *key, uint64_t count) {
    char text[2 * BG_DECIMAL_SIZE];
    put(json, key, text, bg_decimal_uint(text, count));
}

void serve_json_time(serve_json *json, const char *key, int64_t time_ns) {
    char text[2 * BG_DECIMAL_SIZE];
    put(json, key, text, bg_decimal_time(text, time_ns));
}

void serve_json_flag(serve_json *json, const char *key, bool value) {
    put_word(json, key, value ? "true" : "false");
}
