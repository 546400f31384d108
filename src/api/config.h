/* Backups of a bus. What is written, and each remark, goes into the session's journal. */
#ifndef BG_API_CONFIG_H
#define BG_API_CONFIG_H

#include "host/config/node.h"

typedef struct bg_replacement {
    unsigned missing; /* this node's backup and ID go to the device that is now at `node` */
    unsigned node;
} bg_replacement;

typedef struct bg_config_job {
    bg_bus *bus;
    bg_session *session;
    const char *path;      /* the folder; a single file will do for reading */
    const unsigned *nodes; /* only these; none means all */
    size_t node_count;
    const bg_replacement *replacements;
    size_t replacement_count;
    bool overwrite_files;
    bool overwrite_calibration; /* even that of another sensor */
    bool always_store;          /* even a node in which nothing differs */
} bg_config_job;

/* `error` must not be NULL in any of these. */
bg_result bg_bus_save_config(const bg_config_job *job, bg_error *error);

bg_result bg_bus_diff_config(const bg_config_job *job, const bg_backups *backups,
                             bg_difference_handler *handler, void *context, size_t *count,
                             bg_error *error);

/* Checks every node before it writes to the first. */
bg_result bg_bus_apply_config(const bg_config_job *job, const bg_backups *backups, bg_error *error);

bg_result bg_bus_restore_config(const bg_config_job *job, unsigned node, bg_error *error);

#endif
