/* Records are an opcode, a 64-bit length and little-endian fields. Messages go in uncompressed
 * chunks, each followed by its indexes. The summary's list of chunks waits in a temporary file, so
 * that memory does not grow with the recording. */
#include "formats/mcap.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "core/bytes.h"
#include "core/time.h"
#include "formats/decimal.h"
#include "formats/escape.h"
#include "support/error.h"

typedef enum opcode {
    HEADER = 0x01,
    FOOTER = 0x02,
    SCHEMA = 0x03,
    CHANNEL = 0x04,
    MESSAGE = 0x05,
    CHUNK = 0x06,
    MESSAGE_INDEX = 0x07,
    CHUNK_INDEX = 0x08,
    STATISTICS = 0x0B,
    SUMMARY_OFFSET = 0x0E,
    DATA_END = 0x0F
} opcode;

enum {
    RECORD_HEAD = 1 + 8,
    MESSAGE_HEAD = 2 + 4 + 8 + 8, /* channel, sequence, log time, publish time */
    CHUNK_HEAD = 8 + 8 + 8 + 4 + 4 + 8,
    CHANNEL_PAIR = 2 + 8, /* in a map from channels to numbers */
    INDEX_PAIR = 8 + 8,
    SCHEMA_ID = 1,
    CHUNK_BYTES = 512 * 1024,
    LABEL_SIZE = BG_ESCAPED_SIZE(BG_MAX_LABEL),
    LONGEST_MESSAGE = RECORD_HEAD + MESSAGE_HEAD + BG_DECIMAL_SIZE + LABEL_SIZE + 64,
    CHUNK_MESSAGES = CHUNK_BYTES / 64
};

static const uint8_t magic[] = {0x89, 'M', 'C', 'A', 'P', '0', '\r', '\n'};

static const char schema_name[] = "busgauge.Sample";
static const char schema_encoding[] = "jsonschema";
static const char schema[] =
    "{\"title\":\"busgauge.Sample\",\"type\":\"object\",\"properties\":{"
    "\"value\":{\"type\":\"number\",\"description\":\"Left out if the sample has none\"},"
    "\"unit\":{\"type\":\"string\",\"description\":\"Empty for a raw value\"},"
    "\"status\":{\"type\":\"string\","
    "\"enum\":[\"ok\",\"invalid\",\"overload\",\"mismatch\",\"stale\"]}},"
    "\"required\":[\"unit\",\"status\"]}";

typedef struct topic {
    uint8_t *record; /* the body of its channel record */
    size_t record_size;
    char *middle; /* of each message: its unit, and the key of its status */
    size_t middle_size;
    uint64_t count;
    uint32_t in_chunk, first, last; /* its messages, as a list in `places` */
    uint64_t index_at;
} topic;

typedef struct place {
    uint64_t time_ns;
    uint32_t offset, next;
} place;

typedef struct interval {
    uint64_t first_ns, last_ns;
} interval;

typedef struct mcap_writer {
    bg_sample_writer base;
    uint64_t offset;
    uint32_t crc; /* of the section so far */
    topic *topics;
    size_t topic_count;
    FILE *chunk_indexes; /* NULL if there is no room for them */
    uint64_t message_count;
    uint32_t chunk_count;
    interval whole, chunk;
    uint64_t chunk_due_ns; /* 0 until a tick has seen the chunk */
    uint32_t used, place_count;
    place places[CHUNK_MESSAGES];
    uint8_t records[CHUNK_BYTES];
} mcap_writer;

static uint8_t *put(uint8_t *at, size_t size, uint64_t value) {
    uint8_t bytes[8];
    bg_put_u64(bytes, value);
    return mempcpy(at, bytes, size);
}

static uint8_t *put_head(uint8_t *at, opcode kind, uint64_t size) {
    return put(put(at, 1, kind), 8, size);
}

static uint8_t *put_text(uint8_t *at, const char *text) {
    return mempcpy(put(at, 4, strlen(text)), text, strlen(text));
}

static void emit(mcap_writer *self, const uint8_t *start, const uint8_t *end) {
    size_t size = (size_t)(end - start);
    self->crc = (uint32_t)crc32_z(self->crc, start, size);
    self->offset += size;
    bg_output_bytes(self->base.output, (const char *)start, size);
}

/* `more` bytes of the record are emitted later. */
static void emit_record(mcap_writer *self, opcode kind, const uint8_t *start, const uint8_t *end,
                        uint64_t more) {
    uint8_t head[RECORD_HEAD];
    emit(self, head, put_head(head, kind, (uint64_t)(end - start) + more));
    emit(self, start, end);
}

static void emit_schema(mcap_writer *self) {
    uint8_t body[sizeof schema_name + sizeof schema_encoding + sizeof schema + 16];
    uint8_t *at = put_text(put_text(put(body, 2, SCHEMA_ID), schema_name), schema_encoding);
    emit_record(self, SCHEMA, body, put_text(at, schema), 0);
}

static void emit_channel(mcap_writer *self, const topic *own) {
    emit_record(self, CHANNEL, own->record, own->record + own->record_size, 0);
}

/* Chunks ------------------------------------------------------------------------------------- */

static void emit_message_index(mcap_writer *self, size_t number) {
    topic *own = &self->topics[number];
    uint8_t bytes[INDEX_PAIR];
    uint64_t size = (uint64_t)own->in_chunk * INDEX_PAIR;
    own->index_at = self->offset;
    emit_record(self, MESSAGE_INDEX, bytes, put(put(bytes, 2, number + 1), 4, size), size);
    for (uint32_t left = own->in_chunk, at = own->first; left--; at = self->places[at].next)
        emit(self, bytes, put(put(bytes, 8, self->places[at].time_ns), 8, self->places[at].offset));
}

static void set_aside(const mcap_writer *self, const uint8_t *start, const uint8_t *end) {
    if (self->chunk_indexes)
        (void)fwrite(start, 1, (size_t)(end - start), self->chunk_indexes); /* ferror() tells */
}

static void set_index_aside(mcap_writer *self, uint64_t chunk_at, uint64_t indexes_at,
                            size_t channels) {
    enum {
        BEFORE_MAP = 4 * 8 + 4,
        AFTER_MAP = 8 + 4 + 8 + 8
    };
    uint8_t bytes[RECORD_HEAD + BEFORE_MAP];
    uint8_t *at = put_head(bytes, CHUNK_INDEX, BEFORE_MAP + channels * CHANNEL_PAIR + AFTER_MAP);
    at = put(put(at, 8, self->chunk.first_ns), 8, self->chunk.last_ns);
    at = put(put(at, 8, chunk_at), 8, indexes_at - chunk_at);
    set_aside(self, bytes, put(at, 4, channels * CHANNEL_PAIR));
    for (size_t i = 0; i < self->topic_count; i++)
        if (self->topics[i].in_chunk)
            set_aside(self, bytes, put(put(bytes, 2, i + 1), 8, self->topics[i].index_at));
    at = put_text(put(bytes, 8, self->offset - indexes_at), "");
    set_aside(self, bytes, put(put(at, 8, self->used), 8, self->used));
}

static void widen(interval *span, uint64_t first_ns, uint64_t last_ns) {
    *span = (interval){bg_earlier(span->first_ns, first_ns), bg_later(span->last_ns, last_ns)};
}

static void finish_chunk(mcap_writer *self) {
    if (!self->used)
        return;
    uint64_t chunk_at = self->offset;
    uint8_t head[CHUNK_HEAD];
    uint8_t *at = put(put(head, 8, self->chunk.first_ns), 8, self->chunk.last_ns);
    at = put(put(at, 8, self->used), 4, crc32_z(0, self->records, self->used));
    emit_record(self, CHUNK, head, put(put_text(at, ""), 8, self->used), self->used);
    emit(self, self->records, self->records + self->used);

    uint64_t indexes_at = self->offset;
    size_t channels = 0;
    for (size_t i = 0; i < self->topic_count; i++) {
        if (self->topics[i].in_chunk) {
            emit_message_index(self, i);
            channels++;
        }
    }
    set_index_aside(self, chunk_at, indexes_at, channels);
    for (size_t i = 0; i < self->topic_count; i++)
        self->topics[i].in_chunk = 0;
    widen(&self->whole, self->chunk.first_ns, self->chunk.last_ns);
    self->message_count += self->place_count;
    self->chunk_count++;
    self->chunk = (interval){UINT64_MAX, 0};
    self->chunk_due_ns = self->used = self->place_count = 0;
}

static void add_message(mcap_writer *self, const bg_point *point) {
    topic *own = &self->topics[point->series];
    uint64_t time_ns = point->time_ns < 0 ? 0 : (uint64_t)point->time_ns;
    uint8_t *record = self->records + self->used;
    uint8_t *at = put(put(record + RECORD_HEAD, 2, point->series + 1U), 4, own->count++);
    char *text = stpcpy((char *)put(put(at, 8, time_ns), 8, time_ns), "{");
    if (isfinite(point->value) && point->status != BG_STATUS_STALE)
        text = stpcpy(bg_decimal_double(stpcpy(text, "\"value\":"), point->value), ",");
    text = mempcpy(text, own->middle, own->middle_size);
    size_t size =
        (size_t)((uint8_t *)stpcpy(stpcpy(text, bg_status_name(point->status)), "\"}") - record);
    put_head(record, MESSAGE, size - RECORD_HEAD);

    *(own->in_chunk++ ? &self->places[own->last].next : &own->first) = self->place_count;
    own->last = self->place_count++;
    self->places[own->last] = (place){time_ns, self->used, 0};
    self->used += (uint32_t)size;
    widen(&self->chunk, time_ns, time_ns);
}

static void write_points(bg_sample_writer *base, const bg_point *points, size_t count) {
    mcap_writer *self = (mcap_writer *)base;
    for (const bg_point *point = points; point < points + count; point++) {
        if (self->used > CHUNK_BYTES - LONGEST_MESSAGE || self->place_count == CHUNK_MESSAGES)
            finish_chunk(self);
        if (point->series < self->topic_count)
            add_message(self, point);
    }
}

static void tick(bg_sample_writer *base, uint64_t now_ns) {
    mcap_writer *self = (mcap_writer *)base;
    if (self->used && !self->chunk_due_ns)
        self->chunk_due_ns = now_ns + BG_MCAP_CHUNK_NS;
    if (now_ns >= self->chunk_due_ns)
        finish_chunk(self);
}

/* Channels ----------------------------------------------------------------------------------- */

/* MCAP's strings must be valid UTF-8. */
static uint8_t *put_pair(uint8_t *at, const char *key, const char *text) {
    char clean[LABEL_SIZE];
    bg_escape(clean, text, BG_TO_TERMINAL);
    return put_text(put_text(at, key), clean);
}

static uint8_t *put_channel(uint8_t *at, size_t id, const bg_series *series) {
    char node[BG_DECIMAL_SIZE + 1], name[3 * LABEL_SIZE] = "/";
    *bg_decimal_uint(node, series->node) = '\0';
    char *end = stpcpy(bg_escape(name + 1, series->bus, BG_TO_TERMINAL), "/");
    bg_escape(stpcpy(stpcpy(end, node), "/"), series->channel, BG_TO_TERMINAL);

    uint8_t *map = put_text(put_text(put(put(at, 2, id), 2, SCHEMA_ID), name), "json");
    at = put_pair(put_pair(map + 4, "bus", series->bus), "node", node);
    at = put_pair(put_pair(at, "device", series->device), "channel", series->channel);
    at = put_pair(at, "unit", series->unit);
    put(map, 4, (uint64_t)(at - map - 4));
    return at;
}

static bg_result add_series(bg_sample_writer *base, const bg_series *series, bg_error *error) {
    mcap_writer *self = (mcap_writer *)base;
    bg_result result = bg_series_check(series, error);
    if (result != BG_OK)
        return result;
    if (self->topic_count == UINT16_MAX)
        return bg_fail(error, BG_END, "node %u: %s is left out, as MCAP has only %d channels",
                       series->node, series->channel, UINT16_MAX);
    uint8_t record[8 * LABEL_SIZE];
    char middle[LABEL_SIZE + 32];
    size_t size = (size_t)(put_channel(record, self->topic_count + 1, series) - record);
    stpcpy(bg_escape(stpcpy(middle, "\"unit\":"), series->unit, BG_TO_JSON), ",\"status\":\"");

    topic *grown = reallocarray(self->topics, self->topic_count + 1, sizeof *grown);
    if (grown)
        self->topics = grown;
    uint8_t *copy = grown ? malloc(size + strlen(middle)) : NULL;
    if (!copy)
        return bg_fail_memory(error);
    topic *own = &grown[self->topic_count++];
    *own = (topic){.record = copy,
                   .record_size = size,
                   .middle = mempcpy(copy, record, size),
                   .middle_size = strlen(middle)};
    memcpy(own->middle, middle, own->middle_size);
    emit_channel(self, own);
    return BG_OK;
}

/* The summary -------------------------------------------------------------------------------- */

static void emit_channels(mcap_writer *self) {
    for (size_t i = 0; i < self->topic_count; i++)
        emit_channel(self, &self->topics[i]);
}

static void emit_statistics(mcap_writer *self) {
    uint8_t bytes[64];
    uint8_t *at = put(put(put(bytes, 8, self->message_count), 2, 1), 4, self->topic_count);
    at = put(put(at, 8, 0), 4, self->chunk_count); /* after no attachments and no metadata */
    at = put(put(at, 8, self->message_count ? self->whole.first_ns : 0), 8, self->whole.last_ns);
    size_t map_size = self->topic_count * CHANNEL_PAIR;
    emit_record(self, STATISTICS, bytes, put(at, 4, map_size), map_size);
    for (size_t i = 0; i < self->topic_count; i++)
        emit(self, bytes, put(put(bytes, 2, i + 1), 8, self->topics[i].count));
}

/* With none at all, readers go through the file from its start; a part of them would hide data. */
static void emit_chunk_indexes(mcap_writer *self) {
    FILE *file = self->chunk_indexes;
    if (!file || fflush(file) != 0 || ferror(file) || fseek(file, 0, SEEK_SET) != 0)
        return;
    for (size_t size; (size = fread(self->records, 1, sizeof self->records, file)) > 0;)
        emit(self, self->records, self->records + size);
}

static void emit_summary(mcap_writer *self) {
    static const struct {
        opcode kind;
        void (*emit)(mcap_writer *self);
    } groups[] = {{SCHEMA, emit_schema},
                  {CHANNEL, emit_channels},
                  {STATISTICS, emit_statistics},
                  {CHUNK_INDEX, emit_chunk_indexes}};
    uint64_t starts[BG_LENGTH(groups) + 1] = {self->offset};
    self->crc = 0;
    for (size_t i = 0; i < BG_LENGTH(groups); i++) {
        groups[i].emit(self);
        starts[i + 1] = self->offset;
    }
    uint8_t bytes[32];
    for (size_t i = 0; i < BG_LENGTH(groups); i++) {
        uint8_t *at = put(put(bytes, 1, groups[i].kind), 8, starts[i]);
        if (starts[i + 1] > starts[i])
            emit_record(self, SUMMARY_OFFSET, bytes, put(at, 8, starts[i + 1] - starts[i]), 0);
    }
    emit_record(self, FOOTER, bytes, put(put(bytes, 8, starts[0]), 8, starts[BG_LENGTH(groups)]),
                4);
    emit(self, bytes, put(bytes, 4, self->crc));
}

static void close_writer(bg_sample_writer *base) {
    mcap_writer *self = (mcap_writer *)base;
    uint8_t crc[4];
    finish_chunk(self);
    emit_record(self, DATA_END, crc, put(crc, 4, self->crc), 0);
    emit_summary(self);
    emit(self, magic, magic + sizeof magic);
    if (self->chunk_indexes)
        (void)fclose(self->chunk_indexes);
    for (size_t i = 0; i < self->topic_count; i++)
        free(self->topics[i].record);
    free(self->topics);
    free(self);
}

bg_sample_writer *bg_mcap_writer_create(bg_output *output) {
    static const bg_sample_writer_ops ops = {
        .add_series = add_series, .write = write_points, .tick = tick, .close = close_writer};
    mcap_writer *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->base = (bg_sample_writer){&ops, output};
    self->whole = self->chunk = (interval){UINT64_MAX, 0};
    self->chunk_indexes = tmpfile();
    output->binary = true;

    uint8_t body[32];
    emit(self, magic, magic + sizeof magic);
    emit_record(self, HEADER, body, put_text(put_text(body, ""), "busgauge"), 0);
    emit_schema(self);
    return &self->base;
}
