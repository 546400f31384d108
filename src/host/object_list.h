/* What a host knows of a device's objects, wherever it learned it, and how people name them. */
#ifndef BG_HOST_OBJECT_LIST_H
#define BG_HOST_OBJECT_LIST_H

#include "host/master.h"

enum {
    BG_OBJECT_NAME_SIZE = 2 * BG_NAME_SIZE + 8,
    BG_OBJECT_TITLE_SIZE = BG_OBJECT_NAME_SIZE + 16
};

typedef struct bg_object_info {
    uint16_t index;
    uint8_t subindex;
    uint16_t type;           /* bg_type, or 0 if unknown */
    uint16_t flags;          /* as in bg_entry */
    const bg_limits *limits; /* or NULL */
    char
        name[BG_OBJECT_NAME_SIZE]; /* "Object" for a variable, else "Object.Entry"; "" if unknown */
    size_t object_name_length;
} bg_object_info;

typedef struct bg_object_list {
    bg_object_info *items; /* in order */
    size_t count;
    bool guessed; /* these are the standard's objects, and the device may lack any of them */
} bg_object_list;

/* Each returns false if memory ran out. Internal entries are left out. */
bool bg_object_list_from_dictionary(bg_object_list *list, const bg_dictionary *dictionary);
bool bg_object_list_from_listing(bg_object_list *list, const bg_listing *listing);
bool bg_object_list_standard(bg_object_list *list); /* CiA 301 */

void bg_object_list_release(bg_object_list *list);

/* Reads "6005:1", "0x6005:0x01" or "6005h", in hexadecimal; the sub-index defaults to 0. */
bool bg_parse_object_address(const char *text, uint16_t *index, uint8_t *subindex);

/* Fails with BG_ERROR_USAGE for what can be neither an address nor a name. */
bg_result bg_check_object_syntax(const char *text, bg_error *error);

/* Finds an object by address, or by a name whatever its case, spaces and punctuation: "Object",
 * "Object.Entry", "Object:SUBINDEX" or an "Entry" that is unique. An address that is not in the
 * list gives an object of unknown type. */
bg_result bg_object_list_find(const bg_object_list *list, const char *text, bg_object_info *object,
                              bg_error *error);

/* "6005:1 (Name)", for a message. Returns `title`. */
const char *bg_object_title(const bg_object_info *object, char title[BG_OBJECT_TITLE_SIZE]);

#endif
