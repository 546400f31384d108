/* The files of a backup, on the disk. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "formats/backup.h"
#include "support/text_file.h"

#define EXTENSION ".dcf"

static char *join(const char *folder, const char *name) {
    char *path;
    bool slash = *folder && folder[strlen(folder) - 1] == '/';
    return asprintf(&path, "%s%s%s", folder, slash ? "" : "/", name) < 0 ? NULL : path;
}

char *bg_backup_path(const char *folder, unsigned node) {
    char name[32];
    snprintf(name, sizeof name, "node-%u" EXTENSION, node);
    return join(folder, name);
}

/* Reading ------------------------------------------------------------------------------------ */

void bg_backups_release(bg_backups *backups) {
    for (size_t i = 0; i < backups->count; i++)
        bg_description_free(backups->items[i].description);
    free(backups->items);
    *backups = (bg_backups){0};
}

const bg_backup *bg_backups_find(const bg_backups *backups, unsigned node) {
    for (size_t i = 0; i < backups->count; i++) {
        if (backups->items[i].node == node)
            return &backups->items[i];
    }
    return NULL;
}

static bg_result load_file(const char *path, bg_backup *backup, bg_error *error) {
    uint8_t *bytes;
    size_t size;
    *backup = (bg_backup){0};
    bg_result result = bg_file_read(path, BG_DESCRIPTION_FILE_MIB, &bytes, &size, error);
    if (result != BG_OK)
        return result;
    result = bg_backup_parse(bytes, size, path, backup, error);
    free(bytes);
    if (result == BG_OK && !backup->node)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s does not say which node it is for; give NodeID in [DeviceComissioning]",
                       path);
    return result;
}

/* Hidden files are an editor's, or a Mac's, or ours while they are written. */
static int is_backup_name(const struct dirent *entry) {
    const char *dot = strrchr(entry->d_name, '.');
    return entry->d_name[0] != '.' && dot && strcasecmp(dot, EXTENSION) == 0;
}

typedef bg_result file_visitor(const char *path, void *context, bg_error *error);

static bg_result visit_folder(const char *folder, file_visitor *visit, void *context,
                              bg_error *error) {
    struct dirent **names;
    int count = scandir(folder, &names, is_backup_name, alphasort);
    if (count < 0)
        return bg_fail_errno(error, "cannot read the folder %s", folder);
    bg_result result = count <= BG_BACKUP_FILES
                           ? BG_OK
                           : bg_fail(error, BG_ERROR_FORMAT, "%s has more than %d DCF files",
                                     folder, BG_BACKUP_FILES);
    for (int i = 0; i < count; i++) {
        char *path = join(folder, names[i]->d_name);
        if (result == BG_OK)
            result = path ? visit(path, context, error) : bg_fail_memory(error);
        free(path);
        free(names[i]);
    }
    free((void *)names);
    return result;
}

static bg_result add_file(const char *path, void *context, bg_error *error) {
    bg_backups *backups = context;
    bg_backup *items = realloc(backups->items, (backups->count + 1) * sizeof *items);
    if (!items)
        return bg_fail_memory(error);
    backups->items = items;
    bg_backup *backup = &items[backups->count++];
    bg_result result = load_file(path, backup, error);
    const bg_backup *first = bg_backups_find(backups, backup->node);
    if (result == BG_OK && first != backup)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s and %s are both for node %u; remove one, or change its NodeID",
                       first->path, path, backup->node);
    return result;
}

static int compare_nodes(const void *first, const void *second) {
    const bg_backup *a = first, *b = second;
    return (a->node > b->node) - (a->node < b->node);
}

bg_result bg_backups_load(const char *path, bg_backups *backups, bg_error *error) {
    struct stat status;
    *backups = (bg_backups){0};
    if (stat(path, &status) != 0)
        return bg_fail_errno(error, "cannot read the backup %s", path);
    bg_result result = S_ISDIR(status.st_mode) ? visit_folder(path, add_file, backups, error)
                                               : add_file(path, backups, error);
    if (result != BG_OK)
        return result;
    if (!backups->count)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "%s has no DCF file; `busgauge config save` makes them", path);
    qsort(backups->items, backups->count, sizeof *backups->items, compare_nodes);
    return BG_OK;
}

/* Writing ------------------------------------------------------------------------------------ */

typedef struct saving {
    const char *folder;
    const bg_backups *backups;
    bool overwrite;
} saving;

static bg_result check_file(const char *path, void *context, bg_error *error) {
    const saving *job = context;
    for (size_t i = 0; i < job->backups->count; i++) {
        char *own = bg_backup_path(job->folder, job->backups->items[i].node);
        bool same = own && strcmp(own, path) == 0;
        free(own);
        if (same)
            return job->overwrite ? BG_OK
                                  : bg_fail(error, BG_ERROR_PERMISSION,
                                            "%s exists; --force overwrites it", path);
    }
    /* A file that somebody has renamed would become a second one for its node. */
    bg_backup other;
    bool clashes =
        load_file(path, &other, NULL) == BG_OK && bg_backups_find(job->backups, other.node);
    bg_description_free(other.description);
    return clashes ? bg_fail(error, BG_ERROR_PERMISSION,
                             "%s is a backup of node %u already; move it away, or save to another "
                             "folder",
                             path, other.node)
                   : BG_OK;
}

bg_result bg_backups_check_folder(const char *folder, const bg_backups *backups, bool overwrite,
                                  bg_error *error) {
    if (access(folder, F_OK) != 0 && errno == ENOENT)
        return BG_OK;
    return visit_folder(folder, check_file, &(saving){folder, backups, overwrite}, error);
}

static bg_result make_folder(const char *folder, bg_error *error) {
    char *path = join(folder, "");
    if (!path)
        return bg_fail_memory(error);
    bg_result result = BG_OK;
    for (char *end = path; result == BG_OK && (end = strchr(end + 1, '/'));) {
        *end = '\0';
        if (mkdir(path, ACCESSPERMS) != 0 && errno != EEXIST)
            result = bg_fail_errno(error, "cannot create the folder %s", path);
        *end = '/';
    }
    free(path);
    return result;
}

typedef struct draft {
    char *path, *temporary;
} draft;

static bg_result write_draft(const char *folder, const bg_backup *backup, draft *file,
                             bg_error *error) {
    char name[64];
    snprintf(name, sizeof name, ".node-%u.%ld.part", backup->node, (long)getpid());
    *file = (draft){bg_backup_path(folder, backup->node), join(folder, name)};
    if (!file->path || !file->temporary)
        return bg_fail_memory(error);
    FILE *stream = fopen(file->temporary, "wxe");
    if (!stream)
        return bg_fail_errno(error, "cannot write %s", file->path);
    bg_backup_write(stream, backup, strrchr(file->path, '/') + 1);
    bg_result result = fflush(stream) == 0 && !ferror(stream) && fsync(fileno(stream)) == 0
                           ? BG_OK
                           : bg_fail_errno(error, "cannot write %s", file->path);
    if (fclose(stream) != 0 && result == BG_OK)
        result = bg_fail_errno(error, "cannot write %s", file->path);
    return result;
}

static bg_result publish(const draft *file, bool overwrite, bg_error *error) {
    int failed = renameat2(AT_FDCWD, file->temporary, AT_FDCWD, file->path,
                           overwrite ? 0 : RENAME_NOREPLACE);
    /* Some file systems do not know the flag. The name was free a moment ago. */
    if (failed && errno == EINVAL)
        failed = rename(file->temporary, file->path);
    return failed ? bg_fail_errno(error, "cannot write %s", file->path) : BG_OK;
}

bg_result bg_backups_save(const char *folder, const bg_backups *backups, bool overwrite,
                          bg_error *error) {
    draft *drafts = calloc(backups->count + 1, sizeof *drafts);
    if (!drafts)
        return bg_fail_memory(error);
    bg_result result = bg_backups_check_folder(folder, backups, overwrite, error);
    if (result == BG_OK)
        result = make_folder(folder, error);
    for (size_t i = 0; result == BG_OK && i < backups->count; i++)
        result = write_draft(folder, &backups->items[i], &drafts[i], error);
    for (size_t i = 0; i < backups->count; i++) {
        if (result == BG_OK)
            result = publish(&drafts[i], overwrite, error);
        if (result != BG_OK && drafts[i].temporary)
            unlink(drafts[i].temporary);
        free(drafts[i].path);
        free(drafts[i].temporary);
    }
    free(drafts);
    int descriptor = result == BG_OK ? open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    if (descriptor >= 0) {
        fsync(descriptor); /* so that the names outlive a power cut too */
        close(descriptor);
    }
    return result;
}
