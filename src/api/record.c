#include "api/record.h"

#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "api/bus.h"
#include "core/bytes.h"
#include "support/thread.h"

#define WRITE_PERIOD_NS (50 * BG_MS)

enum {
    RUN_MS = 100
};

typedef struct batch {
    uint8_t *bytes;
    size_t size;
    uint64_t frames;
} batch;

struct bg_recorder {
    bg_bus *bus;
    const bg_log_encoder *encoder;
    bg_log_origin origin;
    int fd;
    const char *name;
    pthread_t thread;
    bool has_thread;
    batch writing; /* the thread's alone */

    pthread_mutex_t lock; /* never held during I/O */
    pthread_cond_t changed;
    batch filling;
    int64_t epoch_offset_ns;
    bg_recorder_counts counts;
    int failure; /* an errno, or 0 */
    bool ending;
};

/* The pump's side ---------------------------------------------------------------------------- */

static bool is_full(const batch *filling) {
    return filling->size > BG_RECORDER_BUFFER_SIZE - BG_LOG_WRITE_ROOM;
}

static void tap(void *context, const bg_frame *frame, bool sent) {
    bg_recorder *recorder = context;
    batch *filling = &recorder->filling;
    pthread_mutex_lock(&recorder->lock);
    /* Virtual time can wait. */
    while (is_full(filling) && !recorder->bus->real_time && recorder->has_thread &&
           !recorder->failure) {
        pthread_cond_broadcast(&recorder->changed);
        pthread_cond_wait(&recorder->changed, &recorder->lock);
    }
    if (is_full(filling)) {
        recorder->counts.dropped += !recorder->failure;
    } else {
        bg_frame dated = *frame;
        dated.time_ns += (uint64_t)recorder->epoch_offset_ns;
        filling->size += recorder->encoder->frame(filling->bytes + filling->size, &recorder->origin,
                                                  &dated, sent);
        filling->frames++;
    }
    pthread_mutex_unlock(&recorder->lock);
}

/* The writer's side -------------------------------------------------------------------------- */

/* Takes back the record that was written only in part, and counts off those that are missing. */
static void end_at_whole_record(bg_recorder *recorder, size_t written) {
    batch *writing = &recorder->writing;
    size_t whole = 0;
    for (size_t at = 0; at < writing->size;) {
        at += recorder->encoder->measure(writing->bytes + at);
        if (at <= written)
            whole = at;
        else if (writing->frames > 0)
            writing->frames--;
    }
    struct stat file;
    if (written > whole && fstat(recorder->fd, &file) == 0 && S_ISREG(file.st_mode) &&
        lseek(recorder->fd, 0, SEEK_CUR) == file.st_size) {
        /* Should this fail too, readers report the cut. */
        int ignored = ftruncate(recorder->fd, file.st_size - (off_t)(written - whole));
        (void)ignored;
    }
}

/* Gives an errno, or 0. */
static int write_batch(bg_recorder *recorder) {
    const batch *writing = &recorder->writing;
    for (size_t done = 0; done < writing->size;) {
        ssize_t count = write(recorder->fd, writing->bytes + done, writing->size - done);
        if (count > 0) {
            done += (size_t)count;
        } else if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
            poll(&(struct pollfd){.fd = recorder->fd, .events = POLLOUT}, 1, -1);
        } else {
            int failure = count == 0 ? EIO : errno;
            end_at_whole_record(recorder, done);
            return failure;
        }
    }
    return 0;
}

static void rest(bg_recorder *recorder) {
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    uint64_t ns = (uint64_t)until.tv_nsec + WRITE_PERIOD_NS;
    until.tv_sec += (time_t)(ns / BG_SECOND);
    until.tv_nsec = (long)(ns % BG_SECOND);
    while (!recorder->ending && !is_full(&recorder->filling) &&
           pthread_cond_timedwait(&recorder->changed, &recorder->lock, &until) == 0) {
    }
}

static void *run_writer(void *context) {
    bg_recorder *recorder = context;
    pthread_mutex_lock(&recorder->lock);
    while (!recorder->failure && !(recorder->ending && recorder->filling.size == 0)) {
        batch empty = {.bytes = recorder->writing.bytes};
        recorder->writing = recorder->filling;
        recorder->filling = empty;
        pthread_cond_broadcast(&recorder->changed);
        pthread_mutex_unlock(&recorder->lock);
        int failure = write_batch(recorder);
        pthread_mutex_lock(&recorder->lock);
        recorder->counts.written += recorder->writing.frames;
        recorder->failure = failure;
        if (!failure)
            rest(recorder);
    }
    pthread_cond_broadcast(&recorder->changed);
    pthread_mutex_unlock(&recorder->lock);
    return NULL;
}

/* The user's side ---------------------------------------------------------------------------- */

bool bg_recorder_needs_pcapng(const bg_bus *bus) {
    return bus->network.medium != BG_MEDIUM_CAN;
}

/* The source's own interface if it has one, and else the name that tools expect. */
static bg_log_origin origin_of(const bg_bus *bus) {
    bg_log_origin origin = {.medium = bus->network.medium};
    const char *name = bus->source + strcspn(bus->source, ":") + 1;
    if (strncmp(bus->source, "socketcand:", strlen("socketcand:")) == 0 && strchr(name, '/'))
        name = strrchr(name, '/') + 1;
    size_t size = strcspn(name, " \t\r\n/#");
    if (bus->sim || size == 0 || name[size] || size >= sizeof origin.interface)
        name = origin.medium == BG_MEDIUM_CAN ? "can0" : "eth0";
    (void)snprintf(origin.interface, sizeof origin.interface, "%s", name);
    return origin;
}

static void set_tap(bg_recorder *recorder, bg_tap *function) {
    bg_bus_enter(recorder->bus);
    recorder->bus->tap = function;
    recorder->bus->tap_context = recorder;
    bg_bus_leave(recorder->bus);
}

static void create_lock(bg_recorder *recorder) {
    pthread_mutexattr_t lock;
    pthread_mutexattr_init(&lock);
    pthread_mutexattr_setprotocol(&lock, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&recorder->lock, &lock);
    pthread_mutexattr_destroy(&lock);
    pthread_condattr_t condition;
    pthread_condattr_init(&condition);
    pthread_condattr_setclock(&condition, CLOCK_MONOTONIC);
    pthread_cond_init(&recorder->changed, &condition);
    pthread_condattr_destroy(&condition);
}

static void release(bg_recorder *recorder) {
    pthread_cond_destroy(&recorder->changed);
    pthread_mutex_destroy(&recorder->lock);
    free(recorder->filling.bytes);
    free(recorder->writing.bytes);
    free(recorder);
}

bg_recorder *bg_recorder_create(bg_bus *bus, const bg_log_encoder *encoder, bg_error *error) {
    if (bus->replay) {
        bg_error_set(error, BG_ERROR_USAGE, "%s is a log already; give a bus, such as can:can0",
                     bus->source);
        return NULL;
    }
    bg_recorder *recorder = malloc(sizeof *recorder);
    if (!recorder) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    *recorder = (bg_recorder){.bus = bus,
                              .encoder = encoder,
                              .origin = origin_of(bus),
                              .writing.bytes = malloc(BG_RECORDER_BUFFER_SIZE),
                              .filling.bytes = malloc(BG_RECORDER_BUFFER_SIZE),
                              .epoch_offset_ns = bus->epoch_offset_ns};
    create_lock(recorder);
    if (!recorder->writing.bytes || !recorder->filling.bytes) {
        release(recorder);
        (void)bg_fail_memory(error);
        return NULL;
    }
    recorder->filling.size = encoder->header(recorder->filling.bytes, &recorder->origin);
    set_tap(recorder, tap);
    return recorder;
}

bg_result bg_recorder_write_to(bg_recorder *recorder, int fd, const char *name, bg_error *error) {
    recorder->fd = fd;
    recorder->name = name;
    int failure = bg_thread_start(&recorder->thread, run_writer, recorder);
    recorder->has_thread = failure == 0;
    errno = failure;
    return failure ? bg_fail_errno(error, "cannot start a thread to write %s", name) : BG_OK;
}

bg_result bg_recorder_run(bg_recorder *recorder, bg_error *error) {
    bg_sample samples[256];
    size_t count = 0;
    bg_result result =
        bg_read_many(recorder->bus, samples, BG_LENGTH(samples), &count, RUN_MS, error);
    pthread_mutex_lock(&recorder->lock);
    recorder->epoch_offset_ns = recorder->bus->epoch_offset_ns;
    bool failed = recorder->failure != 0;
    pthread_mutex_unlock(&recorder->lock);
    if (failed)
        return bg_fail(error, BG_END, "the writing has ended");
    return result == BG_TIMEOUT ? BG_OK : result;
}

bg_recorder_counts bg_recorder_get_counts(bg_recorder *recorder) {
    pthread_mutex_lock(&recorder->lock);
    bg_recorder_counts counts = recorder->counts;
    pthread_mutex_unlock(&recorder->lock);
    return counts;
}

bg_result bg_recorder_finish(bg_recorder *recorder, bg_recorder_counts *counts, bg_error *error) {
    set_tap(recorder, NULL);
    pthread_mutex_lock(&recorder->lock);
    recorder->ending = true;
    pthread_cond_broadcast(&recorder->changed);
    pthread_mutex_unlock(&recorder->lock);
    if (recorder->has_thread)
        pthread_join(recorder->thread, NULL);
    *counts = recorder->counts;
    errno = recorder->failure;
    bg_result result = recorder->failure == 0 || recorder->failure == EPIPE
                           ? BG_OK
                           : bg_fail_errno(error, "cannot write to %s", recorder->name);
    release(recorder);
    return result;
}
