/* Reads an SII image, whole or in part. Any bytes will do: what is blank, cut off or damaged is
 * left out. Nothing is allocated; the results point into the image. */
#ifndef BG_FORMATS_SII_READ_H
#define BG_FORMATS_SII_READ_H

#include <stdbool.h>

#include "core/sii.h"

enum {
    BG_SII_MAX_SMS = 16,
    BG_SII_MAX_FMMUS = 16,
    BG_SII_CATEGORY_HEADER = 4,
    BG_SII_SM_VIRTUAL = 0x04 /* in `enable`: plain registers, with no SyncManager behind them */
};

typedef struct bg_sii_category {
    uint16_t type;
    const uint8_t *bytes;
    size_t size; /* as far as the image goes */
    bool cut;    /* it claims to go further */
} bg_sii_category;

typedef struct bg_sii_area {
    uint16_t start, size;
} bg_sii_area;

typedef struct bg_sii_sm {
    bg_sii_area area;
    uint8_t control, enable;
    uint8_t type; /* bg_sm_type; worked out from `control` where the image gives none */
} bg_sii_sm;

typedef struct bg_sii {
    const uint8_t *image;
    size_t size;

    bool blank;       /* it names neither a vendor nor a product; they read 0 */
    bool checksum_ok; /* of the first 14 bytes */
    bool complete;    /* the categories reach their end mark */

    uint32_t vendor, product, revision, serial;
    uint16_t alias, protocols;
    bg_sii_area mailbox_out, mailbox_in; /* "out" is from the master; sizes are 0 without one */

    bool has_general;
    uint8_t group, order, name; /* for bg_sii_string() */
    uint8_t coe_flags, flags;
    int16_t current_ma; /* drawn from the E-bus; negative for a supply */

    uint8_t fmmus[BG_SII_MAX_FMMUS];
    bg_sii_sm sms[BG_SII_MAX_SMS];
    size_t fmmu_count, sm_count;
    bg_sii_category strings, dc;
} bg_sii;

typedef struct bg_sii_pdo {
    uint16_t index, flags;
    uint8_t sm; /* or BG_SII_PDO_UNASSIGNED */
    uint8_t name;
    bool is_input;
    size_t entry_count;
    const uint8_t *entries;
    bg_sii_category category;
} bg_sii_pdo;

typedef struct bg_sii_entry {
    uint16_t index; /* 0 for a gap */
    uint8_t subindex, name, type, bits;
} bg_sii_entry;

typedef struct bg_sii_dc_mode {
    uint32_t sync0_period_ns; /* 0 if it follows the cycle */
    int16_t sync0_factor;
    uint16_t activation; /* 0 for a mode without the clock */
    uint8_t name;
} bg_sii_dc_mode;

void bg_sii_read(bg_sii *sii, const uint8_t *image, size_t size);

/* Whether a category's header ends the list: the end mark, or the zeros of an unwritten image. */
bool bg_sii_ends_categories(const uint8_t *header);

/* Each steps through all there are, from a zeroed struct, and returns false after the last. A PDO
 * whose entries are cut off is left out. */
bool bg_sii_next_category(const bg_sii *sii, bg_sii_category *category);
bool bg_sii_next_pdo(const bg_sii *sii, bg_sii_pdo *pdo);

/* `position` must be below the PDO's entry count. */
bg_sii_entry bg_sii_pdo_entry(const bg_sii_pdo *pdo, size_t position);

/* The bytes that the PDOs assigned to a SyncManager take. */
size_t bg_sii_assigned_size(const bg_sii *sii, unsigned sm);

/* False past the last. */
bool bg_sii_dc_mode_at(const bg_sii *sii, size_t position, bg_sii_dc_mode *mode);

/* A string in UTF-8, or "" if there is none of that number. Returns `text`. */
const char *bg_sii_string(const bg_sii *sii, unsigned number, char *text, size_t capacity);

#endif
