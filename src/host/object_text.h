/* An object's value as people type and read it. */
#ifndef BG_HOST_OBJECT_TEXT_H
#define BG_HOST_OBJECT_TEXT_H

#include "host/object_list.h"

enum {
    BG_MAX_VALUE_SIZE = 65536,
    BG_VALUE_TEXT_SIZE = 2 * BG_MAX_VALUE_SIZE + 1
};

typedef struct bg_value {
    unsigned type; /* bg_type */
    size_t size;
    uint8_t bytes[BG_MAX_VALUE_SIZE]; /* as on the wire */
} bg_value;

/* The short names, such as "u16", "f32", "str" and "hex". */
const char *bg_type_word(unsigned type);      /* "" if there is none */
unsigned bg_type_from_word(const char *word); /* 0 if there is none */
#define BG_TYPE_WORDS "bool, u8 to u64, i8 to i64, f32, f64, str or hex"

/* Settles the type of bytes that were read, and cuts off padding. Where `type` is 0, or the bytes
 * cannot be of it, they are taken for text if they look like it, else for an unsigned number. */
void bg_value_settle(bg_value *value, unsigned type);

/* Of a settled value. Numbers are decimal, but for integers with `hexadecimal`; bytes are pairs of
 * hexadecimal digits. Text is as the device gave it, so escape it. */
void bg_value_format(const bg_value *value, bool hexadecimal, char text[BG_VALUE_TEXT_SIZE]);

/* Whether the text says its own type, as "u16:5" and "save" do. */
bool bg_value_is_typed(const char *text);

/* Reads text as `type`, unless it says its own. A number beyond the type is BG_ERROR_DEVICE, since
 * another object might take it, or BG_ERROR_USAGE where the text gave the type. */
bg_result bg_value_parse(bg_value *value, const char *text, unsigned type, bg_error *error);

/* The type in which to write `text` to an unknown object that now holds the settled `present`. */
bg_result bg_value_guess_type(const bg_value *present, const char *text, unsigned *type,
                              bg_error *error);

/* Whether the object takes this value, going by its size and limits. */
bg_result bg_value_check(const bg_value *value, const bg_object_info *object, bg_error *error);

#endif
