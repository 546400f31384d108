#include "sim/eeprom.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/error.h"

enum {
    BANKS = 2,
    IMAGE_SIZE = BANKS * BG_EEPROM_BANK_SIZE,
    ERASED = 0xFF
};

struct bg_eeprom {
    uint8_t *image;
    int fd; /* holds the lock, or -1 */
};

static bool make_directories(char *path) {
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        bool there = mkdir(path, 0777) == 0 || errno == EEXIST;
        *slash = '/';
        if (!there)
            return false;
    }
    return true;
}

/* A file that is short but erased is new, or its making was cut off. */
static bg_result complete_file(int fd, const char *path, bg_error *error) {
    struct stat status;
    if (fstat(fd, &status) != 0)
        return bg_fail_errno(error, "cannot examine %s", path);
    if (status.st_size == IMAGE_SIZE)
        return BG_OK;

    uint8_t image[IMAGE_SIZE];
    bool erased = S_ISREG(status.st_mode) && status.st_size < IMAGE_SIZE &&
                  pread(fd, image, sizeof image, 0) == status.st_size;
    for (off_t i = 0; erased && i < status.st_size; i++)
        erased = image[i] == ERASED;
    if (!erased)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s is not a twin's EEPROM, which has %d bytes; move it away to start with "
                       "factory settings",
                       path, IMAGE_SIZE);
    memset(image, ERASED, sizeof image);
    errno = ENOSPC; /* a short write sets none */
    if (pwrite(fd, image, sizeof image, 0) != IMAGE_SIZE)
        return bg_fail_errno(error, "cannot write %s", path);
    return BG_OK;
}

static bg_result map_file(bg_eeprom *eeprom, const char *directory, const char *name,
                          bg_error *error) {
    char path[PATH_MAX];
    if (!*directory || (size_t)snprintf(path, sizeof path, "%s/%s", directory, name) >= sizeof path)
        return bg_fail(error, BG_ERROR_USAGE, "the state directory's name is empty or too long");
    if (!make_directories(path))
        return bg_fail_errno(error, "cannot make the state directory %s", directory);
    eeprom->fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    if (eeprom->fd < 0 && errno == EMFILE)
        return bg_fail(error, BG_ERROR_SYSTEM,
                       "too many open files, as each twin keeps one in %s; raise ulimit -n",
                       directory);
    if (eeprom->fd < 0)
        return bg_fail_errno(error, "cannot open %s", path);
    if (flock(eeprom->fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return bg_fail(error, BG_ERROR_SYSTEM,
                       "%s is in use by another simulation; end that one, or choose another state "
                       "directory",
                       path);
    bg_result result = complete_file(eeprom->fd, path, error);
    if (result != BG_OK)
        return result;
    void *image = mmap(NULL, IMAGE_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, eeprom->fd, 0);
    if (image == MAP_FAILED)
        return bg_fail_errno(error, "cannot map %s", path);
    eeprom->image = image;
    return BG_OK;
}

bg_eeprom *bg_eeprom_open(const char *directory, const char *name, bg_error *error) {
    bg_eeprom *eeprom = malloc(sizeof *eeprom + (directory ? 0 : IMAGE_SIZE));
    if (!eeprom) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    *eeprom = (bg_eeprom){.fd = -1};
    if (!directory) {
        eeprom->image = memset(eeprom + 1, ERASED, IMAGE_SIZE);
    } else if (map_file(eeprom, directory, name, error) != BG_OK) {
        bg_eeprom_close(eeprom);
        return NULL;
    }
    return eeprom;
}

void bg_eeprom_close(bg_eeprom *eeprom) {
    if (eeprom && eeprom->fd >= 0) {
        if (eeprom->image)
            munmap(eeprom->image, IMAGE_SIZE);
        close(eeprom->fd);
    }
    free(eeprom);
}

static uint8_t *locate(const bg_eeprom *eeprom, unsigned bank, uint32_t offset, size_t size) {
    if (bank >= BANKS || offset > BG_EEPROM_BANK_SIZE || size > BG_EEPROM_BANK_SIZE - offset)
        return NULL;
    return eeprom->image + (size_t)bank * BG_EEPROM_BANK_SIZE + offset;
}

bool bg_eeprom_read(const bg_eeprom *eeprom, unsigned bank, uint32_t offset, uint8_t *bytes,
                    size_t size) {
    const uint8_t *cells = locate(eeprom, bank, offset, size);
    if (cells && size)
        memcpy(bytes, cells, size);
    return cells != NULL;
}

bool bg_eeprom_program(bg_eeprom *eeprom, unsigned bank, uint32_t offset, const uint8_t *bytes,
                       size_t size) {
    uint8_t *cells = locate(eeprom, bank, offset, size);
    for (size_t i = 0; cells && i < size; i++)
        cells[i] &= bytes[i];
    return cells != NULL;
}

bool bg_eeprom_erase(bg_eeprom *eeprom, unsigned bank) {
    uint8_t *cells = locate(eeprom, bank, 0, BG_EEPROM_BANK_SIZE);
    if (cells)
        memset(cells, ERASED, BG_EEPROM_BANK_SIZE);
    return cells != NULL;
}
