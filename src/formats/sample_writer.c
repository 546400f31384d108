#include "formats/sample_writer.h"

#include <string.h>

#include "core/bytes.h"
#include "support/error.h"

bg_result bg_series_check(const bg_series *series, bg_error *error) {
    const char *const texts[] = {series->bus, series->device, series->channel, series->unit};
    for (size_t i = 0; i < BG_LENGTH(texts); i++)
        if (strlen(texts[i]) > BG_MAX_LABEL)
            return bg_fail(error, BG_ERROR_FORMAT, "the name '%.40s...' is over %d bytes long",
                           texts[i], BG_MAX_LABEL);
    return BG_OK;
}
