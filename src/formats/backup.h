/* A node's backup: a DCF with a section of our own in front and one at the end, as
 * docs/backups.md describes. A folder of them is the backup of a bus. */
#ifndef BG_FORMATS_BACKUP_H
#define BG_FORMATS_BACKUP_H

#include <stdio.h>

#include "formats/description.h"

enum {
    BG_BACKUP_FORMAT = 1,
    BG_BACKUP_FILES = 4096 /* in a folder */
};

typedef struct bg_backup {
    bg_description *description; /* of one that was read; it owns the rest */
    bg_device_description *device;
    const char *path;
    const char *model; /* "" if it is none of ours */
    unsigned node;     /* 0 if the file does not say */
    bg_medium medium;
    uint32_t serial; /* 0 if unknown */
    bool ours;       /* and not another tool's DCF */
} bg_backup;

typedef struct bg_backups {
    bg_backup *items; /* by node */
    size_t count;
} bg_backups;

/* Unlike the reader of descriptions, this refuses a file in which a value may have been lost or
 * misread. `path` is for messages. Free `description` afterwards, whatever the result. */
bg_result bg_backup_parse(const uint8_t *bytes, size_t size, const char *path, bg_backup *backup,
                          bg_error *error);

/* The caller checks the stream. */
void bg_backup_write(FILE *stream, const bg_backup *backup, const char *file_name);

/* backup_folder.c ---------------------------------------------------------------------------- */

/* Reads one file, or each *.dcf of a folder. Release the backups whatever the result. */
bg_result bg_backups_load(const char *path, bg_backups *backups, bg_error *error);
void bg_backups_release(bg_backups *backups);

/* NULL if there is none. */
const bg_backup *bg_backups_find(const bg_backups *backups, unsigned node);

/* The path of a node's file in a folder, to free(); NULL if memory ran out. */
char *bg_backup_path(const char *folder, unsigned node);

/* Fails if the folder has a file for one of these nodes, unless `overwrite` may replace it. */
bg_result bg_backups_check_folder(const char *folder, const bg_backups *backups, bool overwrite,
                                  bg_error *error);

/* Checks and creates the folder, and writes a file a node. No file takes its name before all are
 * on the disk in full. */
bg_result bg_backups_save(const char *folder, const bg_backups *backups, bool overwrite,
                          bg_error *error);

#endif
