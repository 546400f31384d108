#include "tests/support/test.h"

#include "tests/ethercat/bench.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/models.h"
#include "host/ethercat/master.h"
#include "tests/support/coe_probe.h"

#define LIMIT_NS (60 * BG_SECOND)
#define LONGEST_DELAY_NS (30 * BG_MS)

static bool happens(bench *self, unsigned per_thousand) {
    return per_thousand && test_random(&self->faults.seed) % 1000 < per_thousand;
}

static void put_on_wire(bench *self, const uint8_t *bytes, uint16_t size, bool is_reply) {
    bench_faults *faults = &self->faults;
    int copies = happens(self, faults->lose) ? 0 : happens(self, faults->duplicate) ? 2 : 1;
    for (; copies && self->delayed_count < BENCH_DELAYED; copies--) {
        bench_frame *frame = &self->delayed[self->delayed_count++];
        frame->due_ns = self->network.now_ns + (is_reply ? self->latency_ns : 0);
        if (happens(self, faults->delay))
            frame->due_ns += test_random(&faults->seed) % LONGEST_DELAY_NS;
        frame->is_reply = is_reply;
        frame->size =
            (uint16_t)(happens(self, faults->cut) ? test_random(&faults->seed) % size : size);
        memcpy(frame->bytes, bytes, size);
        while (is_reply && happens(self, faults->garble))
            frame->bytes[test_random(&faults->seed) % size] = (uint8_t)test_random(&faults->seed);
    }
}

static bool send_frame(void *context, const bg_frame *frame) {
    bench *self = context;
    self->frames++;
    if (self->on_frame)
        self->on_frame(self, frame);
    put_on_wire(self, frame->data, frame->length, false);
    return true;
}

bench *bench_open(const char *twins) {
    bench *self = calloc(1, sizeof *self);
    assert_non_null(self);
    bg_error error;
    if (twins) {
        const bg_sim_settings built_in = {.catalogue = bg_models};
        self->sim = bg_sim_create(twins, strstr(twins, "probe") ? &probe_settings : &built_in,
                                  BG_SECOND, &error);
        if (!self->sim)
            fail_msg("%s", error.message);
        self->link = bg_sim_attach(self->sim, &error);
        self->segment = bg_segment_of(self->link);
    } else {
        self->segment = bg_segment_create(BG_SECOND, &error);
    }
    assert_true(bg_samples_init(&self->samples, 1 << 14));
    self->settings = (bg_settings){.timeout_ns = 500 * BG_MS, .status_poll_ns = 50 * BG_MS};
    self->network = (bg_network){.settings = &self->settings,
                                 .catalogue = bg_models,
                                 .medium = BG_MEDIUM_ETHERCAT,
                                 .name = "bench",
                                 .now_ns = BG_SECOND,
                                 .samples = &self->samples,
                                 .events = &self->events};
    self->latency_ns = 20 * BG_US;
    bg_master *master = self->network.master = bg_ethercat_master_create(&self->network);
    assert_non_null(master);
    master->send = send_frame;
    master->send_context = self;
    return self;
}

void bench_close(bench *self) {
    self->network.master->ops->destroy(self->network.master);
    bg_network_release(&self->network);
    bg_samples_release(&self->samples);
    bg_link_close(self->link);
    if (self->sim)
        bg_sim_destroy(self->sim);
    else
        bg_segment_destroy(self->segment);
    free(self);
}

static void count_sample(bench *self, const bg_queued *sample) {
    if (self->on_sample)
        self->on_sample(self, sample);
    if (sample->channel->node >= BENCH_NODES)
        return;
    bench_tally *tally = &self->tallies[sample->channel->node];
    if (!tally->channel || strcmp(tally->channel->device, sample->channel->device) != 0)
        tally->channel = sample->channel;
    if (sample->channel != tally->channel)
        return;
    tally->counts[sample->status]++;
    if (sample->status != BG_STATUS_OK)
        return;
    if (tally->last_ok_ns)
        tally->longest_gap_ns =
            bg_later(tally->longest_gap_ns, sample->time_ns - tally->last_ok_ns);
    tally->last_ok_ns = sample->time_ns;
    tally->last_value = sample->value;
}

static void collect(bench *self) {
    for (const bg_queued *sample; (sample = bg_samples_peek(&self->samples)); self->samples.head++)
        count_sample(self, sample);
    for (bg_event event; bg_events_take(&self->events, &event);) {
        size_t length = strlen(self->log);
        snprintf(self->log + length, sizeof self->log - length, "%s\n", event.text);
    }
}

/* A reply gets a buffer of its very size, so that the sanitizer sees any read beyond it. */
static void deliver(bench *self, bench_frame *frame) {
    if (!frame->is_reply) {
        if (bg_segment_pass(self->segment, frame->bytes, frame->size))
            put_on_wire(self, frame->bytes, frame->size, true);
        return;
    }
    uint8_t *bytes = malloc(frame->size ? frame->size : 1);
    assert_non_null(bytes);
    memcpy(bytes, frame->bytes, frame->size);
    bg_network_receive(&self->network, &(bg_frame){.time_ns = self->network.now_ns,
                                                   .data = bytes,
                                                   .length = frame->size,
                                                   .flags = BG_FRAME_ETHERNET});
    free(bytes);
}

/* Does all that is due, and returns when there is more. */
static uint64_t step(bench *self) {
    uint64_t now_ns = self->network.now_ns;
    bg_segment_run(self->segment, now_ns);
    for (size_t i = 0; i < self->delayed_count;) {
        if (self->delayed[i].due_ns > now_ns) {
            i++;
            continue;
        }
        bench_frame frame = self->delayed[i];
        memmove(&self->delayed[i], &self->delayed[i + 1],
                (--self->delayed_count - i) * sizeof frame);
        deliver(self, &frame);
        bg_segment_run(self->segment, now_ns);
    }
    uint64_t next_ns = bg_network_process(&self->network, now_ns);
    collect(self);
    for (size_t i = 0; i < self->delayed_count; i++)
        next_ns = bg_earlier(next_ns, self->delayed[i].due_ns);
    return bg_later(next_ns, now_ns);
}

void bench_run(bench *self, uint64_t duration_ns) {
    uint64_t end_ns = self->network.now_ns + duration_ns;
    while (self->network.now_ns < end_ns)
        self->network.now_ns = bg_earlier(step(self), end_ns);
    bg_segment_run(self->segment, end_ns);
}

static void run_until(bench *self, bool (*done)(const bench *self, const void *what),
                      const void *what) {
    uint64_t end_ns = self->network.now_ns + LIMIT_NS;
    for (;;) {
        uint64_t next_ns = step(self);
        if (done(self, what))
            return;
        if (next_ns > end_ns)
            fail_msg("the master is stuck; its events:\n%s", self->log);
        self->network.now_ns = next_ns;
    }
}

static bool is_calm(const bench *self, const void *unused) {
    (void)unused;
    const bg_master *master = self->network.master;
    return !master->searching && !master->starting && !master->stopping &&
           bg_network_settled(&self->network);
}

static bool is_set(const bench *self, const void *flag) {
    (void)self;
    return *(const bool *)flag;
}

void bench_search(bench *self) {
    self->network.master->ops->search(self->network.master, 0);
    run_until(self, is_calm, NULL);
}

void bench_start(bench *self) {
    bench_search(self);
    bg_network_start_reading(&self->network);
    run_until(self, is_calm, NULL);
}

void bench_stop(bench *self) {
    self->network.master->ops->stop(self->network.master);
    run_until(self, is_calm, NULL);
}

bg_abort bench_transfer(bench *self, unsigned node, bg_transfer *transfer) {
    bg_member_submit(bench_member(self, node), transfer);
    run_until(self, is_set, &transfer->done);
    return transfer->outcome;
}

bg_listing bench_list(bench *self, unsigned node) {
    bg_listing listing;
    self->network.master->ops->list(self->network.master, bench_member(self, node), &listing);
    run_until(self, is_set, &listing.done);
    return listing;
}

void bench_clear(bench *self) {
    memset(self->tallies, 0, sizeof self->tallies);
    self->log[0] = '\0';
}

void bench_command(bench *self, const char *command) {
    bg_error error;
    if (bg_sim_command(self->sim, command, self->network.now_ns, &error) != BG_OK)
        fail_msg("%s: %s", command, error.message);
}

uint64_t bench_counter(const bench *self, const char *name) {
    uint64_t value = 0;
    assert_true(self->network.master->ops->counter(self->network.master, name, &value));
    return value;
}

bg_member *bench_member(const bench *self, unsigned node) {
    bg_member *member = bg_network_find(&self->network, node);
    if (!member)
        fail_msg("there is no node %u; the events:\n%s", node, self->log);
    return member;
}

uint64_t bench_register(bench *self, unsigned node, unsigned address, size_t size) {
    uint8_t frame[BG_ECAT_MAX_FRAME];
    bg_ecat_writer writer;
    bg_ecat_begin_frame(&writer, frame, (const uint8_t[6]){0});
    uint8_t *data =
        bg_ecat_add_datagram(&writer, BG_ECAT_APRD, 0, bg_ecat_position(node - 1, address), size);
    assert_true(bg_segment_pass(self->segment, frame, bg_ecat_end_frame(&writer)));
    assert_int_equal(bg_get_u16(data + size), 1);
    return bg_get_uint(data, size);
}

unsigned bench_state(bench *self, unsigned node) {
    return (unsigned)bench_register(self, node, BG_ESC_AL_STATUS, 2);
}

uint8_t *bench_corpus_file(const char *name, size_t *size) {
    enum {
        MOST = 1 << 20
    };
    const char *corpus = getenv("BUSGAUGE_CORPUS");
    if (!corpus || !corpus[0])
        skip();
    char path[1024];
    snprintf(path, sizeof path, "%s/%s", corpus, name);
    FILE *file = fopen(path, "rb");
    uint8_t *bytes = malloc(MOST);
    assert_true(file && bytes);
    *size = fread(bytes, 1, MOST, file);
    fclose(file);
    return bytes;
}
