/* Vector's binary format. After the file's header come containers, usually packed with zlib. What
 * they hold is one stream of objects, which run on from one container into the next. */
#include <linux/can.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/bytes.h"
#include "formats/log/reader.h"

enum {
    FILE_HEADER_SIZE_AT = 4,
    FILE_START_TIME_AT = 40,
    FILE_HEADER_LEAST = 72,
    FILE_HEADER_MOST = 4096,

    OBJECT_HEADER_SIZE_AT = 4,
    OBJECT_SIZE_AT = 8,
    OBJECT_TYPE_AT = 12,
    OBJECT_BASE_SIZE = 16,
    OBJECT_FLAGS_AT = 16,
    OBJECT_TIME_AT = 24,
    OBJECT_HEADER_LEAST = 32,
    OBJECT_HEADER_MOST = 64,
    OBJECT_LIMIT = 256 << 20,
    OBJECT_PADDING_MOST = 7,
    CAN_OBJECT_MOST = 1024,
    TIME_IN_10_US = 1,

    CONTAINER_METHOD_AT = 16,
    CONTAINER_UNPACKED_AT = 24,
    CONTAINER_HEADER_SIZE = 32,
    METHOD_STORED = 0
};

enum {
    TYPE_MESSAGE = 1,
    TYPE_ERROR = 2,
    TYPE_CONTAINER = 10,
    TYPE_ERROR_EXT = 73,
    TYPE_MESSAGE2 = 86,
    TYPE_FD_MESSAGE = 100,
    TYPE_FD_MESSAGE_64 = 101,
    TYPE_FD_ERROR_64 = 104
};

/* The body of a message, and of the FD message that extends it. */
enum {
    MESSAGE_FLAGS_AT = 2,
    MESSAGE_DLC_AT = 3,
    MESSAGE_ID_AT = 4,
    MESSAGE_DATA_AT = 8,
    MESSAGE_REMOTE = 0x80,
    FD_FLAGS_AT = 13,
    FD_LENGTH_AT = 14,
    FD_DATA_AT = 20,
    FD_EDL = 0x01,

    FD64_DLC_AT = 1,
    FD64_LENGTH_AT = 2,
    FD64_FLAGS_AT = 12,
    FD64_DIRECTION_AT = 34,
    FD64_EXTRA_OFFSET_AT = 35,
    FD64_DATA_AT = 40,
    FD64_REMOTE = 0x0010,
    FD64_EDL = 0x1000,
    FD64_TRANSMIT_REQUEST = 2
};

typedef struct blf {
    bool started;
    uint64_t start_ns;
    uint64_t gap; /* in the file */

    bool has_containers, in_container, packed;
    uint64_t container_at, container_left, unpacked_left;
    z_stream stream;

    bg_window objects;
    uint64_t object_gap, object_skip;
} blf;

/* Objects ------------------------------------------------------------------------------------ */

static bool is_object(const uint8_t *bytes) {
    uint32_t header_size = bg_get_u16(bytes + OBJECT_HEADER_SIZE_AT);
    uint32_t size = bg_get_u32(bytes + OBJECT_SIZE_AT);
    return memcmp(bytes, "LOBJ", 4) == 0 && header_size >= OBJECT_BASE_SIZE &&
           header_size <= OBJECT_HEADER_MOST && size >= header_size && size <= OBJECT_LIMIT;
}

/* Moves on to the next object's header, if the window has one. Padding is no gap. */
static bool find_object(bg_window *window, uint64_t *gap) {
    for (; bg_window_size(window) >= OBJECT_BASE_SIZE; window->start++, ++*gap) {
        if (is_object(bg_window_data(window))) {
            *gap = *gap > OBJECT_PADDING_MOST ? *gap : 0;
            return true;
        }
    }
    return false;
}

static bool is_can_type(uint32_t type) {
    return type == TYPE_MESSAGE || type == TYPE_MESSAGE2 || type == TYPE_FD_MESSAGE ||
           type == TYPE_FD_MESSAGE_64 || type == TYPE_ERROR || type == TYPE_ERROR_EXT ||
           type == TYPE_FD_ERROR_64;
}

static bg_log_item read_message(uint32_t type, const uint8_t *object, bg_frame *frame) {
    size_t header_size = bg_get_u16(object + OBJECT_HEADER_SIZE_AT);
    size_t size = bg_get_u32(object + OBJECT_SIZE_AT) - header_size;
    const uint8_t *body = object + header_size;
    size_t data_at = type == TYPE_FD_MESSAGE_64 ? FD64_DATA_AT
                     : type == TYPE_FD_MESSAGE  ? FD_DATA_AT
                                                : MESSAGE_DATA_AT;
    if (size < data_at)
        return BG_ITEM_BAD;
    bool remote = body[MESSAGE_FLAGS_AT] & MESSAGE_REMOTE, is_fd = false;
    uint32_t dlc = body[MESSAGE_DLC_AT], length = bg_log_dlc_length(dlc, false);
    if (type == TYPE_FD_MESSAGE) {
        is_fd = body[FD_FLAGS_AT] & FD_EDL;
        length = body[FD_LENGTH_AT];
    } else if (type == TYPE_FD_MESSAGE_64) {
        if (body[FD64_DIRECTION_AT] == FD64_TRANSMIT_REQUEST)
            return BG_ITEM_OTHER;
        remote = bg_get_u32(body + FD64_FLAGS_AT) & FD64_REMOTE;
        is_fd = bg_get_u32(body + FD64_FLAGS_AT) & FD64_EDL;
        dlc = body[FD64_DLC_AT];
        length = body[FD64_LENGTH_AT];
        /* Some writers claim more bytes than lie before the bit timing that follows the data. */
        size_t extra_at = body[FD64_EXTRA_OFFSET_AT];
        if (extra_at >= header_size + data_at && extra_at - header_size < size)
            size = extra_at - header_size;
        length = (uint32_t)bg_earlier(length, size - data_at);
    }
    uint32_t id = bg_get_u32(body + MESSAGE_ID_AT);
    frame->id = id & CAN_EFF_MASK;
    frame->flags =
        (uint8_t)((id & CAN_EFF_FLAG || frame->id > CAN_SFF_MASK ? BG_FRAME_EXTENDED : 0) |
                  (remote ? BG_FRAME_REMOTE : 0) | (is_fd ? BG_FRAME_FD : 0));
    frame->length = remote ? bg_log_dlc_length(dlc, is_fd) : (uint16_t)length;
    frame->data = body + data_at;
    return remote || length <= size - data_at ? BG_ITEM_FRAME : BG_ITEM_BAD;
}

static bg_log_item read_object(bg_log *log, const uint8_t *object, bg_frame *frame) {
    const blf *state = log->state;
    uint32_t type = bg_get_u32(object + OBJECT_TYPE_AT);
    size_t header_size = bg_get_u16(object + OBJECT_HEADER_SIZE_AT);
    if (header_size < OBJECT_HEADER_LEAST || bg_get_u32(object + OBJECT_SIZE_AT) < header_size + 2)
        return BG_ITEM_BAD;
    uint64_t ticks = bg_get_u64(object + OBJECT_TIME_AT);
    uint64_t tick_ns = bg_get_u32(object + OBJECT_FLAGS_AT) == TIME_IN_10_US ? 10 * BG_US : 1;
    if (ticks > INT64_MAX / tick_ns)
        return BG_ITEM_BAD;
    *frame = (bg_frame){.time_ns = state->start_ns + ticks * tick_ns};
    bg_log_item kind = BG_ITEM_FRAME;
    if (type == TYPE_ERROR || type == TYPE_ERROR_EXT || type == TYPE_FD_ERROR_64)
        bg_log_set_bus_error(log, frame);
    else
        kind = read_message(type, object, frame);
    if (kind != BG_ITEM_FRAME)
        return kind;
    const uint8_t *body = object + header_size;
    bool narrow = type == TYPE_FD_MESSAGE_64 || type == TYPE_FD_ERROR_64;
    return bg_log_can_is_valid(frame) &&
                   bg_log_set_channel_number(log, narrow ? body[0] : bg_get_u16(body), frame)
               ? BG_ITEM_FRAME
               : BG_ITEM_BAD;
}

static bool take_frame(bg_log *log, bg_frame *frame) {
    blf *state = log->state;
    bg_window *objects = &state->objects;
    while (bg_window_skip(objects, &state->object_skip) &&
           find_object(objects, &state->object_gap)) {
        if (state->object_gap > 0)
            bg_log_damage(log, "the container at byte", state->container_at, state->object_gap,
                          "not a valid object");
        state->object_gap = 0;
        const uint8_t *object = bg_window_data(objects);
        uint32_t size = bg_get_u32(object + OBJECT_SIZE_AT);
        if (!is_can_type(bg_get_u32(object + OBJECT_TYPE_AT))) {
            state->object_skip = size;
            continue;
        }
        if (size <= CAN_OBJECT_MOST && size > bg_window_size(objects))
            return false;
        bg_log_item kind = size <= CAN_OBJECT_MOST ? read_object(log, object, frame) : BG_ITEM_BAD;
        state->object_gap = kind == BG_ITEM_BAD ? OBJECT_BASE_SIZE : 0;
        objects->start += kind == BG_ITEM_BAD ? OBJECT_BASE_SIZE : size;
        if (kind == BG_ITEM_FRAME)
            return true;
    }
    return false;
}

/* Containers --------------------------------------------------------------------------------- */

/* A SYSTEMTIME. It names no zone, and is taken as UTC. */
static uint64_t read_start_ns(const uint8_t *fields) {
    struct tm date = {.tm_year = bg_get_u16(fields) - 1900,
                      .tm_mon = bg_get_u16(fields + 2) - 1,
                      .tm_mday = bg_get_u16(fields + 6),
                      .tm_hour = bg_get_u16(fields + 8),
                      .tm_min = bg_get_u16(fields + 10),
                      .tm_sec = bg_get_u16(fields + 12)};
    time_t seconds = timegm(&date);
    if (seconds < 0 || (uint64_t)seconds > INT64_MAX / BG_SECOND / 2)
        return 0;
    return (uint64_t)seconds * BG_SECOND + bg_get_u16(fields + 14) * BG_MS;
}

static bg_result start(bg_log *log, bg_error *error) {
    blf *state = log->state;
    bg_window *file = &log->input.window;
    uint32_t size = bg_get_u32(bg_window_data(file) + FILE_HEADER_SIZE_AT);
    if (size < FILE_HEADER_LEAST || size > FILE_HEADER_MOST)
        size = FILE_HEADER_LEAST;
    if (bg_window_size(file) < size)
        return BG_TIMEOUT;
    if (!bg_window_create(&state->objects) || inflateInit(&state->stream) != Z_OK)
        return bg_fail_memory(error);
    state->start_ns = read_start_ns(bg_window_data(file) + FILE_START_TIME_AT);
    state->started = true;
    file->start += size;
    return BG_OK;
}

/* What follows does not continue the object that has been begun. */
static void drop_objects(blf *state) {
    state->objects.start = state->objects.end;
    state->object_skip = state->object_gap = 0;
}

static bool enter_container(bg_log *log) {
    blf *state = log->state;
    bg_window *file = &log->input.window;
    /* After damage, an object that seems to stand alone lies in a container whose end is unknown.
     */
    for (;; file->start += OBJECT_BASE_SIZE, state->gap += OBJECT_BASE_SIZE) {
        if (!find_object(file, &state->gap))
            return false;
        if (state->gap == 0 || !state->has_containers ||
            bg_get_u32(bg_window_data(file) + OBJECT_TYPE_AT) == TYPE_CONTAINER)
            break;
    }
    if (state->gap > 0)
        drop_objects(state);
    bg_log_close_gap(log, &state->gap, false);
    const uint8_t *header = bg_window_data(file);
    state->container_at = bg_window_offset(file);
    state->container_left = bg_get_u32(header + OBJECT_SIZE_AT);
    state->packed = false;
    /* In old files the objects stand alone, and each passes for a container. */
    if (bg_get_u32(header + OBJECT_TYPE_AT) == TYPE_CONTAINER &&
        state->container_left >= CONTAINER_HEADER_SIZE) {
        if (bg_window_size(file) < CONTAINER_HEADER_SIZE)
            return false;
        state->packed = bg_get_u16(header + CONTAINER_METHOD_AT) != METHOD_STORED;
        state->unpacked_left = bg_get_u32(header + CONTAINER_UNPACKED_AT);
        state->container_left -= CONTAINER_HEADER_SIZE;
        file->start += CONTAINER_HEADER_SIZE;
        state->has_containers = true;
        inflateReset(&state->stream);
    }
    state->in_container = true;
    return true;
}

/* zlib notices damage late, so nothing that came out of this container can be trusted. */
static void drop_container(bg_log *log) {
    blf *state = log->state;
    drop_objects(state);
    state->gap = bg_window_offset(&log->input.window) - state->container_at;
    state->in_container = false;
}

/* Adds to the objects. Returns whether it got any further. */
static bool unpack(bg_log *log) {
    blf *state = log->state;
    bg_window *file = &log->input.window, *objects = &state->objects;
    size_t available = bg_window_size(file), had = bg_window_size(objects);
    int code = Z_OK;
    if (state->packed) {
        code = bg_window_inflate(objects, &state->stream, file, state->container_left);
    } else {
        size_t size = (size_t)bg_earlier(bg_earlier(available, state->container_left),
                                         bg_window_room(objects));
        memcpy(objects->bytes + objects->end, bg_window_data(file), size);
        bg_window_grow(objects, size);
        file->start += size;
    }
    size_t used = available - bg_window_size(file), added = bg_window_size(objects) - had;
    log->input.bytes_unpacked += added;
    state->container_left -= used;
    state->unpacked_left -= added;
    bool exhausted = state->container_left == 0 && added == 0;
    bool sound = code == Z_OK || code == Z_BUF_ERROR;
    /* Some writers leave the checksum out. */
    if (code == Z_STREAM_END ||
        (sound && exhausted && (!state->packed || state->unpacked_left == 0)))
        state->in_container = false;
    if (state->in_container && (exhausted || !sound))
        drop_container(log);
    return used > 0 || added > 0 || !state->in_container;
}

static bg_result finish(bg_log *log) {
    blf *state = log->state;
    bg_window *file = &log->input.window;
    uint64_t in_file = state->gap + bg_window_size(file);
    uint64_t in_objects = state->object_gap + bg_window_size(&state->objects);
    if (in_file > OBJECT_PADDING_MOST || !state->started)
        bg_log_close_gap(log, &state->gap, true);
    else if (state->in_container || state->object_skip > 0 || in_objects > OBJECT_PADDING_MOST)
        bg_log_cut(log, "the container at byte", state->container_at, in_objects);
    return BG_END;
}

static bg_result next(bg_log *log, bg_frame *frame, bg_error *error) {
    blf *state = log->state;
    bg_result result = state->started ? BG_OK : start(log, error);
    for (bool stuck = false; result == BG_OK;) {
        /* A container's objects wait for its checksum, unless they fill the window. */
        bool ready = !state->in_container || !state->packed || stuck ||
                     state->objects.end > BG_WINDOW_SIZE - BG_WINDOW_STEP;
        if (ready && take_frame(log, frame))
            return BG_OK;
        if (stuck)
            return finish(log);
        if (bg_log_check_expansion(log, error) != BG_OK)
            return BG_ERROR_FORMAT;
        stuck = !(state->in_container ? unpack(log) : enter_container(log));
        if (stuck && !log->input.ended)
            return BG_TIMEOUT;
    }
    return result == BG_TIMEOUT && log->input.ended ? finish(log) : result;
}

static void release(void *context) {
    blf *state = context;
    if (state->started)
        inflateEnd(&state->stream);
    free(state->objects.bytes);
}

const bg_log_format bg_blf_format = {.state_size = sizeof(blf), .next = next, .release = release};
