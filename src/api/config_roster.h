/* Which node each backup is for. */
#ifndef BG_API_CONFIG_ROSTER_H
#define BG_API_CONFIG_ROSTER_H

#include "api/config.h"

typedef struct bg_roster_item {
    unsigned address;        /* where it answers now */
    const bg_backup *backup; /* NULL if there is none for it */
    const bg_model *model;
    char title[BG_NAME_SIZE];
    bg_config_node node; /* identified, but not surveyed */
} bg_roster_item;

typedef struct bg_roster {
    bg_roster_item *items; /* the nodes that answer */
    size_t count;
} bg_roster;

/* Whether the user named this node, or named none. */
bool bg_config_job_includes(const bg_config_job *job, unsigned node);

/* Finds the nodes, and gives each the backup of its ID; `backups` may be NULL. The whole bus is
 * searched unless all the named nodes answer. Release the roster whatever the result. */
bg_result bg_roster_call(const bg_config_job *job, const bg_backups *backups, bg_roster *roster,
                         bg_error *error);
void bg_roster_release(bg_roster *roster);

/* The node that has this backup, or NULL. */
bg_roster_item *bg_roster_holder(const bg_roster *roster, const bg_backup *backup);

/* Gives each missing node's backup to its replacement, or fails. */
bg_result bg_roster_find_replacements(const bg_config_job *job, const bg_backups *backups,
                                      bg_roster *roster, bg_error *error);

/* Selects the node, learns its objects and reads its settings. */
bg_result bg_roster_survey(const bg_config_job *job, bg_roster_item *item, bg_error *error);

enum {
    BG_KIND_TEXT_SIZE = 96
};

/* "gca-incl", or "vendor 0x…, product 0x…". Each returns `text`. */
const char *bg_node_kind(const bg_config_node *node, char text[BG_KIND_TEXT_SIZE]);
const char *bg_backup_kind(const bg_backup *backup, char text[BG_KIND_TEXT_SIZE]);

#endif
