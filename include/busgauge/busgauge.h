/* busgauge: CANopen and EtherCAT sensors as measurements in SI units.
 *
 *     bg_error error;
 *     bg_bus *bus = bg_open("can:can0", NULL, &error);
 *     bg_sample sample;
 *     while (bus && bg_read(bus, &sample, 1000, &error) == BG_OK)
 *         printf("%s %g %s\n", bg_channel_name(sample.channel), sample.value,
 *                bg_channel_unit(sample.channel));
 *     bg_close(bus);
 *
 * Threads: use a bus from one thread at a time; different buses are independent. A bus that runs
 * in real time has a thread of its own, so it keeps its cycle while your program is busy.
 * Every `error` argument may be NULL. */
#ifndef BUSGAUGE_BUSGAUGE_H
#define BUSGAUGE_BUSGAUGE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* "MAJOR.MINOR.PATCH" of the library in use. */
const char *bg_version(void);

/* Errors ------------------------------------------------------------------------------------- */

/* Later releases may add codes; treat one that you do not know as a failure. */
typedef enum bg_result {
    BG_OK = 0,
    BG_TIMEOUT = 1,          /* nothing yet; try again */
    BG_END = 2,              /* the source or the duration has ended */
    BG_INTERRUPTED = 3,      /* by bg_interrupt() */
    BG_ERROR_USAGE = 4,      /* an argument makes no sense, whatever is on the bus */
    BG_ERROR_NOT_FOUND = 5,  /* no such interface, file, node or sensor */
    BG_ERROR_PERMISSION = 6, /* the system refuses */
    BG_ERROR_DEVICE = 7,     /* the device refuses, or breaks the protocol */
    BG_ERROR_FORMAT = 8,     /* a file is not what it should be */
    BG_ERROR_SYSTEM = 9      /* input, output or memory failed */
} bg_result;

/* Filled in whenever a call gives anything but BG_OK. */
typedef struct bg_error {
    bg_result code;
    uint32_t abort_code; /* the SDO abort code if there was one, else 0 */
    char message[504];   /* one sentence: the cause and, where there is one, the remedy */
} bg_error;

/* Buses -------------------------------------------------------------------------------------- */

typedef struct bg_bus bg_bus;

/* Opens a source such as "can:can0" or "sim:gca+gsh", and sends nothing yet. `options` is NULL or
 * a NULL-terminated list such as {"rate=100", "node=4", "raw", NULL}; docs/library.md has them all.
 * Returns NULL on failure. */
bg_bus *bg_open(const char *source, const char *const *options, bg_error *error);

/* Ends the bus and every handle that came from it. NULL is allowed. */
void bg_close(bg_bus *bus);

/* Makes the blocking call in progress, or else the next one, return BG_INTERRUPTED. Safe in a
 * signal handler and from any thread. */
void bg_interrupt(bg_bus *bus);

/* The bus's present time, on the scale of bg_sample.time_ns. */
int64_t bg_time_ns(bg_bus *bus);

/* Lets the bus run until its time is `time_ns`; that is how virtual time is stepped exactly.
 * Samples wait in their queue meanwhile. A log's time moves only by reading. */
bg_result bg_wait_until(bg_bus *bus, int64_t time_ns, bg_error *error);

/* Events: what happens beside the samples (a sensor lost, an emergency, an assumption). */
typedef enum bg_severity {
    BG_INFO = 0,
    BG_WARNING = 1
} bg_severity;

/* `node` is 0 for the bus itself. The handler runs in your thread, inside your calls on the bus,
 * and must not call back into it. */
typedef void bg_event_handler(void *context, int64_t time_ns, bg_severity severity, unsigned node,
                              const char *message);
void bg_on_event(bg_bus *bus, bg_event_handler *handler, void *context);

/* A count since the bus was opened, such as "frames" or "dropped-samples"; docs/library.md has the
 * names. 0 for a name that this bus does not count. */
uint64_t bg_counter(bg_bus *bus, const char *name);

/* Nodes -------------------------------------------------------------------------------------- */

typedef struct bg_node bg_node;

/* Finds who is there. `*count` may be 0. */
bg_result bg_scan(bg_bus *bus, size_t *count, bg_error *error);

/* A node as the last scan found it, by rising ID; NULL past the end. Valid until the next scan. */
const bg_node *bg_node_at(const bg_bus *bus, size_t position);

unsigned bg_node_id(const bg_node *node);        /* on EtherCAT, its position from 1 */
const char *bg_node_device(const bg_node *node); /* the model, such as "gca-incl", or "unknown" */
const char *bg_node_name(const bg_node *node);   /* for people, in UTF-8; may be "" */
const char *bg_node_state(const bg_node *node);  /* such as "pre-operational", or "unknown" */
/* From 1018h; 0 where the device has none. */
uint32_t bg_node_vendor(const bg_node *node);
uint32_t bg_node_product(const bg_node *node);
uint32_t bg_node_revision(const bg_node *node);
uint32_t bg_node_serial(const bg_node *node);

/* Samples ------------------------------------------------------------------------------------ */

typedef enum bg_status {
    BG_STATUS_OK = 0,
    BG_STATUS_INVALID = 1,  /* the device says so, or could not vouch for the value */
    BG_STATUS_OVERLOAD = 2, /* beyond the measuring range */
    BG_STATUS_MISMATCH = 3, /* redundant channels disagree */
    BG_STATUS_STALE = 4     /* data stopped; the value is NaN */
} bg_status;

/* "ok", "invalid", "overload", "mismatch" or "stale". */
const char *bg_status_name(bg_status status);

/* One quantity of one sensor. It never changes, and lives as long as its bus: if a sensor's unit
 * changes, or another model takes its place, the samples come with another channel. */
typedef struct bg_channel bg_channel;

const char *bg_channel_name(const bg_channel *channel);
const char *bg_channel_unit(const bg_channel *channel); /* "" where the value is raw */
const char *bg_channel_device(const bg_channel *channel);
const char *bg_channel_bus(const bg_channel *channel);
unsigned bg_channel_node(const bg_channel *channel);
size_t bg_channel_number(const bg_channel *channel); /* 0, 1, 2… within its bus, for your tables */

typedef struct bg_sample {
    int64_t time_ns; /* since the epoch */
    double value;
    const bg_channel *channel;
    bg_status status;
} bg_sample;

/* Finds the sensors, asks for their mapping and scaling, and starts them. The first read does this
 * if you have not. Fails with BG_ERROR_NOT_FOUND if there is nothing to read. */
bg_result bg_start(bg_bus *bus, bg_error *error);

/* The channels known so far; NULL past the end. After bg_start() those of every sensor found. */
const bg_channel *bg_channel_at(bg_bus *bus, size_t number);

/* Gives the next sample, in order of time. Waits at most `timeout_ms` of the bus's time, or for
 * good if that is negative; the start-up does not count. A file is never late. */
bg_result bg_read(bg_bus *bus, bg_sample *sample, int timeout_ms, bg_error *error);

/* As bg_read(), for as many samples as are ready, up to `capacity`. BG_OK means at least one. */
bg_result bg_read_many(bg_bus *bus, bg_sample *samples, size_t capacity, size_t *count,
                       int timeout_ms, bg_error *error);

/* A descriptor for poll(). After bg_start(), it is readable when a read has something to give:
 * read with a timeout of 0 until BG_TIMEOUT. Do not read from it or close it. A source that does
 * not run in real time is always readable, and moves on only while a read waits. */
int bg_fd(bg_bus *bus);

/* Objects ------------------------------------------------------------------------------------ */

/* Reads an object's bytes, little-endian as on the wire. `*size` is set to their number. */
bg_result bg_get(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, void *bytes,
                 size_t capacity, size_t *size, bg_error *error);

/* Writes an object's bytes. The device alone checks them. */
bg_result bg_set(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, const void *bytes,
                 size_t size, bg_error *error);

/* As bg_get() and bg_set(), in the words of the command line: `object` is "6005:1" or a name, and
 * the value is text. Type, access and limits are checked first, where the device is known. */
bg_result bg_get_text(bg_bus *bus, unsigned node, const char *object, char *text, size_t capacity,
                      bg_error *error);
bg_result bg_set_text(bg_bus *bus, unsigned node, const char *object, const char *text,
                      bg_error *error);

typedef enum bg_text_kind {
    BG_TEXT_INTEGER = 0, /* decimal */
    BG_TEXT_REAL = 1,
    BG_TEXT_STRING = 2, /* as the device gave it, in no certain encoding */
    BG_TEXT_BYTES = 3   /* pairs of hexadecimal digits */
} bg_text_kind;

/* As bg_get_text(), and says what the text stands for: "12" may be a number, a name or a byte. */
bg_result bg_get_typed(bg_bus *bus, unsigned node, const char *object, bg_text_kind *kind,
                       char *text, size_t capacity, bg_error *error);

/* Commissioning ------------------------------------------------------------------------------ */

/* Makes a channel such as "position" read 0 where it is now, or with NULL every channel of the node
 * that can. Redundant elements and nodes are set together. The result is checked and stored in the
 * device, which may take a few seconds; each write is told as a BG_INFO event. The bus may be being
 * read: samples that were taken before are still to come from bg_read(), with their old values. */
bg_result bg_zero(bg_bus *bus, unsigned node, const char *channel, bg_error *error);

/* The same for another value, in the channel's unit. */
bg_result bg_preset(bg_bus *bus, unsigned node, const char *channel, double value, bg_error *error);

/* Twins -------------------------------------------------------------------------------------- */

/* Gives the twins of a "sim:" source a command, such as "set 4 position 1.5",
 * "fault 4 wire-break on" or "power 4 cycle". */
bg_result bg_twin_command(bg_bus *bus, const char *command, bg_error *error);

#ifdef __cplusplus
}
#endif

#endif
