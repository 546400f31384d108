/* Tells the formats apart, and hands each to its reader. */
#include <stdlib.h>
#include <string.h>

#include "formats/description.h"
#include "formats/eds.h"
#include "support/text_file.h"

bg_description *bg_description_parse(const uint8_t *bytes, size_t size, bg_error *error) {
    char *text;
    bg_description *description = bg_description_create(BG_DESCRIPTION_EDS);
    if (description && bg_text_decode(bytes, size, &text, &description->failure) == BG_OK) {
        bg_eds_read(description, text);
        free(text);
    }
    if (description && !description->failure.code)
        return description;
    bg_error_set(error, BG_ERROR_FORMAT, "%s", description ? description->failure.message : "");
    bg_description_free(description);
    return NULL;
}

bg_description *bg_description_load(const char *path, bg_error *error) {
    char *text;
    if (bg_text_file_read(path, BG_DESCRIPTION_FILE_MIB, &text, error) != BG_OK)
        return NULL;
    bg_description *description = bg_description_parse((uint8_t *)text, strlen(text), error);
    free(text);
    return description;
}
