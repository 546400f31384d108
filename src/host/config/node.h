/* One node's settings: what it holds, what a backup wants it to hold, and the way between them.
 *
 *     bg_config_survey() -> bg_config_save()
 *                        -> bg_config_want() -> bg_config_compare()
 *                                            -> bg_config_check() -> bg_config_write()
 *
 * The device's own dictionary decides what may be written. A backup only supplies values. */
#ifndef BG_HOST_CONFIG_NODE_H
#define BG_HOST_CONFIG_NODE_H

#include "formats/backup.h"
#include "host/commission/session.h"
#include "host/object_list.h"

enum {
    BG_SETTING_BYTES = 256, /* a longer value is no setting */
    BG_SETTING_TEXT_SIZE = 2 * BG_SETTING_BYTES + 1
};

typedef enum bg_role {
    BG_ROLE_SETTING, /* saved, compared and written */
    BG_ROLE_FIXED,   /* a read-only part of a PDO: saved, and must agree */
    BG_ROLE_FACT,    /* says which unit it is: saved, and a difference is only reported */
    BG_ROLE_ALIAS,   /* a second name of a setting */
    BG_ROLE_ZERO,    /* a write teaches the zero point */
    BG_ROLE_ACTION,  /* a write does something else */
    BG_ROLE_ADDRESS, /* node ID or bit rate */
    BG_ROLE_OUTPUT,  /* process data to the device */
    BG_ROLE_NONE
} bg_role;

typedef struct bg_setting {
    uint16_t index;
    uint8_t subindex;
    bg_role role;
    const bg_object_description *object;
    bg_entry_description *entry;
    const struct bg_backup_rule *rule; /* or NULL */
    /* Either may be not `given`. A COB-ID that follows the node ID is `plus_node`. */
    bg_literal present, wanted;
    bg_literal original; /* as the survey found it */
    uint32_t line;       /* of `wanted` in its file */
    bool dormant;        /* of no effect at present, such as a mapping entry beyond the count */
    bool moves_zero;     /* a change spoils the zero point */
    bool settled;        /* bg_config_write() has dealt with it */
} bg_setting;

typedef struct bg_difference {
    unsigned node;
    const char *object; /* such as "6005:1"; NULL for the node as a whole */
    const char *name;
    const char *device, *backup; /* NULL for no value */
} bg_difference;

typedef void bg_difference_handler(void *context, const bg_difference *difference);

/* Where the list of objects is from. */
typedef enum bg_knowledge {
    BG_KNOWN_MODEL,    /* one of ours, whose flags tell the whole truth */
    BG_KNOWN_LISTED,   /* a file, or the device's SDO information */
    BG_KNOWN_STANDARD, /* the standards: the device may lack any of the objects, and have others */
    BG_KNOWN_NOTHING   /* it has no objects */
} bg_knowledge;

typedef struct bg_config_node {
    /* The caller's; zero the rest. */
    bg_session *session; /* with this node selected, for whatever reads or writes */
    unsigned id;         /* a replacement answers at another one, until it is readdressed */
    bg_medium medium;
    bool operational;
    bg_identity identity;
    const char *model; /* "" if it is none of ours */
    const char *title;
    bg_knowledge knowledge;
    const struct bg_backup_rules *rules; /* never NULL */
    bool overwrite_calibration;

    bg_description *description;
    bg_device_description *device;
    bg_setting *settings; /* sorted */
    size_t setting_count;
    const bg_backup *backup;
    size_t writes;
    bool loses_zero;
    bool paused; /* we have sent it to Pre-operational */
} bg_config_node;

void bg_config_release(bg_config_node *node);

/* survey.c ----------------------------------------------------------------------------------- */

/* Each gives the node its objects. The last adds those of a backup that it does not have yet. */
bg_result bg_config_know_dictionary(bg_config_node *node, const bg_dictionary *dictionary,
                                    bg_error *error);
bg_result bg_config_know_list(bg_config_node *node, const bg_object_list *list, bg_error *error);
bg_result bg_config_know_backup(bg_config_node *node, const bg_backup *backup, bg_error *error);

/* Gives each entry its role, and reads those that a backup holds. */
bg_result bg_config_survey(bg_config_node *node, bg_error *error);

/* Reads `present` again. It is not `given` afterwards if the device has no such value. */
bg_result bg_config_read(bg_config_node *node, bg_setting *setting, bg_error *error);

/* The same for all, as after a reset. */
bg_result bg_config_refresh(bg_config_node *node, bg_error *error);

/* Makes a backup of the surveyed node, which lives as long as the node. Do not release it. */
bg_backup bg_config_save(bg_config_node *node);

/* compare.c ---------------------------------------------------------------------------------- */

/* Whether the backup is of this kind of device. It needs no survey. */
bool bg_config_suits(const bg_config_node *node, const bg_backup *backup);

/* Takes the wanted values, and notes what it passes over. The backup must outlive the node. */
bg_result bg_config_want(bg_config_node *node, const bg_backup *backup, bg_error *error);

/* Reports each difference, and gives their number. */
size_t bg_config_compare(const bg_config_node *node, bg_difference_handler *handler, void *context);

/* check.c ------------------------------------------------------------------------------------ */

/* Whether the device will take every value that differs, as far as is known without writing. */
bg_result bg_config_check(const bg_config_node *node, bg_error *error);

/* write.c ------------------------------------------------------------------------------------ */

/* Writes what differs, in a valid order. It does not store. */
bg_result bg_config_write(bg_config_node *node, bg_error *error);

/* Reads every wanted setting again, and fails if one differs. */
bg_result bg_config_verify(bg_config_node *node, bg_error *error);

/* After a restore: sets what the device does not store, and so did not restore, and notes any
 * other setting that is not at its factory value. */
bg_result bg_config_complete_restore(bg_config_node *node, bg_error *error);

/* Notes the settings that a power cycle will undo, and a zero point that must be taught. */
void bg_config_advise(const bg_config_node *node);

/* Whether the device has a preset or a zero. */
bool bg_config_has_zero(const bg_config_node *node);

/* node.c ------------------------------------------------------------------------------------- */

/* Adds a sentence to the session's journal. */
BG_PRINTF(2) void bg_config_note(const bg_config_node *node, const char *format, ...);

#endif
