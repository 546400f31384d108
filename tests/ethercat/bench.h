/* The master and its network on a segment in virtual time, over a wire that can misbehave. */
#ifndef BG_TESTS_BENCH_H
#define BG_TESTS_BENCH_H

#include "host/master.h"
#include "sim/ethercat/segment.h"
#include "sim/sim.h"

enum {
    BENCH_NODES = 128,
    BENCH_DELAYED = 256
};

/* How many of 1000 frames meet each fate, on the way out and again on the way back. */
typedef struct bench_faults {
    unsigned lose, duplicate, delay, cut;
    unsigned garble; /* replies only: some bytes change, as no real checksum would let through */
    uint64_t seed;
} bench_faults;

/* What came on a node's first channel. */
typedef struct bench_tally {
    uint64_t counts[BG_STATUS_STALE + 1];
    uint64_t last_ok_ns, longest_gap_ns;
    double last_value;
    const bg_channel *channel;
} bench_tally;

typedef struct bench_frame {
    uint64_t due_ns;
    bool is_reply;
    uint16_t size;
    uint8_t bytes[BG_ECAT_MAX_FRAME];
} bench_frame;

typedef struct bench {
    bg_network network;
    bg_settings settings;
    bg_segment *segment;
    bench_faults faults;
    uint64_t latency_ns; /* of each reply */
    /* Optional. Sees each frame that the master sends, and each sample. */
    void (*on_frame)(struct bench *self, const bg_frame *frame);
    void (*on_sample)(struct bench *self, const bg_queued *sample);
    void *context;

    uint64_t frames; /* sent */
    bench_tally tallies[BENCH_NODES];
    char log[16384]; /* the events, a line each, while there is room */

    bg_sim *sim;
    bg_link *link;
    bg_samples samples;
    bg_events events;
    bench_frame delayed[BENCH_DELAYED];
    size_t delayed_count;
} bench;

/* `twins` as after "sim:", or those of coe_probe.h, or NULL for an empty line. */
bench *bench_open(const char *twins);
void bench_close(bench *self);

void bench_run(bench *self, uint64_t duration_ns);
/* Each runs until it is through, and fails the test if that takes a minute. */
void bench_search(bench *self);
void bench_start(bench *self); /* searches first */
void bench_stop(bench *self);
bg_abort bench_transfer(bench *self, unsigned node, bg_transfer *transfer);
bg_listing bench_list(bench *self, unsigned node);

/* Forgets the tallies and the log. */
void bench_clear(bench *self);
void bench_command(bench *self, const char *command);
uint64_t bench_counter(const bench *self, const char *name);
bg_member *bench_member(const bench *self, unsigned node);
/* The AL state, as the device's own register has it. */
unsigned bench_state(bench *self, unsigned node);
uint64_t bench_register(bench *self, unsigned node, unsigned address, size_t size);

/* A file of the corpus, from malloc(). Skips the test if BUSGAUGE_CORPUS is not set. */
uint8_t *bench_corpus_file(const char *name, size_t *size);

#endif
