/* A recording, read with no options, gives what the live run gave. */
#include "tests/support/test.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "api/bus.h"
#include "api/record.h"
#include "core/bytes.h"
#include "tests/logs/listing.h"

enum {
    MOST_SAMPLES = 1 << 16
};

#define STEP_NS (3 * BG_SECOND)

typedef struct run {
    size_t count;
    struct row {
        bg_sample sample;
        char what[96];
    } rows[MOST_SAMPLES];
} run;

static run live, replayed;

static void note(run *to, const bg_sample *sample) {
    assert_true(to->count < MOST_SAMPLES);
    struct row *row = &to->rows[to->count++];
    const bg_channel *channel = sample->channel;
    row->sample = *sample;
    snprintf(row->what, sizeof row->what, "%u %s %s %s", bg_channel_node(channel),
             bg_channel_device(channel), bg_channel_name(channel), bg_channel_unit(channel));
}

static void read_for(bg_bus *bus, uint64_t span_ns) {
    bg_sample sample;
    for (int64_t end_ns = bg_time_ns(bus) + (int64_t)span_ns; bg_time_ns(bus) < end_ns;)
        if (bg_read(bus, &sample, 10, NULL) == BG_OK)
            note(&live, &sample);
}

static void record_live(const char *source, const char *option, uint64_t step_ns,
                        const char *const *commands, const bg_log_encoder *encoder, int fd) {
    bg_error error;
    bg_bus *bus = bg_open(source, (const char *[]){"fast", option, NULL}, &error);
    assert_non_null(bus);
    bg_recorder *recorder = bg_recorder_create(bus, encoder, &error);
    assert_int_equal(bg_start(bus, &error), BG_OK);
    assert_int_equal(bg_recorder_write_to(recorder, fd, "the file", &error), BG_OK);
    live.count = 0;
    for (read_for(bus, step_ns); *commands; commands++) {
        if (bg_sim_command(bus->sim, *commands, bg_bus_now_ns(bus), &error) != BG_OK)
            fail_msg("%s: %s", *commands, error.message);
        bg_bus_poke(bus);
        read_for(bus, step_ns);
    }
    for (bg_sample sample; bg_read(bus, &sample, 0, NULL) == BG_OK;)
        note(&live, &sample);
    bg_recorder_counts counts;
    assert_int_equal(bg_recorder_finish(recorder, &counts, &error), BG_OK);
    assert_int_equal(counts.dropped, 0);
    bg_close(bus);
}

static void replay(int fd) {
    char path[32];
    snprintf(path, sizeof path, "/dev/fd/%d", fd);
    bg_error error;
    bg_bus *bus = bg_open(path, NULL, &error);
    assert_non_null(bus);
    replayed.count = 0;
    for (bg_sample sample; bg_read(bus, &sample, -1, &error) == BG_OK;)
        note(&replayed, &sample);
    assert_int_equal(error.code, BG_END);
    bg_close(bus);
}

/* The replay may go on a little further: it lets go of the samples that were still held. */
static void compare(const char *source) {
    size_t not_ok = 0;
    assert_in_range(replayed.count, live.count, live.count + 64);
    for (size_t i = 0; i < live.count; i++) {
        const bg_sample *a = &live.rows[i].sample, *b = &replayed.rows[i].sample;
        if (strcmp(live.rows[i].what, replayed.rows[i].what) != 0 || a->status != b->status ||
            (a->value != b->value && !(isnan(a->value) && isnan(b->value))) ||
            (a->status != BG_STATUS_STALE && llabs(a->time_ns - b->time_ns) >= 1000))
            fail_msg("%s at %.6f s: live %s %g (%d), replayed %s %g (%d), %lld ns later", source,
                     (double)(a->time_ns - live.rows[0].sample.time_ns) / 1e9, live.rows[i].what,
                     a->value, a->status, replayed.rows[i].what, b->value, b->status,
                     (long long)(b->time_ns - a->time_ns));
        not_ok += a->status != BG_STATUS_OK;
    }
    assert_in_range(not_ok, 1, live.count - 1);
}

static void check(const char *const *models, const char *const *commands) {
    const bg_log_encoder *const encoders[] = {&bg_candump_encoder, &bg_pcapng_encoder};
    for (; *models; models++) {
        for (size_t i = 0; i < BG_LENGTH(encoders); i++) {
            char source[64];
            snprintf(source, sizeof source, "sim:%s@4", *models);
            int fd = memfd_create("log", 0);
            record_live(source, NULL, STEP_NS, commands, encoders[i], fd);
            replay(fd);
            close(fd);
            compare(source);
        }
    }
}

#define LIST(...) ((const char *[]){__VA_ARGS__, NULL})
#define FAULT(name) "fault 4 " name " on", "fault 4 " name " off"
#define GCA_MODELS LIST("gca", "gca-incl", "gca-red", "gca-red-incl", "gca-dual")
#define GSH_MODELS LIST("gsh", "gsh-half", "gsh-dual")
#define GSV_MODELS LIST("gsv6", "gsv6-ft")

TEST(gca_faults) {
    check(GCA_MODELS, LIST(FAULT("wire-break"), FAULT("length-sensor")));
    check(LIST("gca-incl", "gca-red-incl"), LIST(FAULT("inclinometer")));
}

TEST(gsh_faults) {
    check(GSH_MODELS, LIST(FAULT("generic"), FAULT("under-stroke"), FAULT("over-stroke")));
}

TEST(gsv_faults) {
    check(GSV_MODELS, LIST(FAULT("bridge"), FAULT("excitation")));
    check(LIST("gsv6"), LIST("set 4 ch1 100", "set 4 ch1 1"));
}

TEST(redundant_channels_that_disagree) {
    check(LIST("gca-red", "gca-dual", "gsh-half", "gsh-dual"),
          LIST("set 4 position 1", "set 4 position2 1.5", "set 4 position2 1"));
}

TEST(power_cuts) {
    check(GCA_MODELS, LIST("power 4 off", "power 4 on"));
    check(GSH_MODELS, LIST("power 4 off", "power 4 on"));
    check(GSV_MODELS, LIST("power 4 off", "power 4 on"));
}

static size_t next_row(const run *in, size_t at, const char *what) {
    while (at < in->count && strcmp(in->rows[at].what, what) != 0)
        at++;
    return at;
}

/* An observer may notice a silence at another moment, so rows are compared within their channel. */
static void compare_channel(const char *label, const char *what) {
    size_t i = next_row(&live, 0, what), j = next_row(&replayed, 0, what);
    for (; i < live.count && j < replayed.count;
         i = next_row(&live, i + 1, what), j = next_row(&replayed, j + 1, what)) {
        const bg_sample *a = &live.rows[i].sample, *b = &replayed.rows[j].sample;
        if (a->status != b->status ||
            (a->value != b->value && !(isnan(a->value) && isnan(b->value))) ||
            (a->status != BG_STATUS_STALE && a->time_ns != b->time_ns))
            fail_msg("%s, %s at %.6f s: live %g (%d), replayed %g (%d), %lld ns later", label, what,
                     (double)(a->time_ns - live.rows[0].sample.time_ns) / 1e9, a->value, a->status,
                     b->value, b->status, (long long)(b->time_ns - a->time_ns));
    }
    if (i < live.count || j < replayed.count)
        fail_msg("%s, %s: %zu live rows, %zu replayed", label, what, live.count, replayed.count);
}

static size_t count_live(bg_status status) {
    size_t count = 0;
    for (size_t i = 0; i < live.count; i++)
        count += live.rows[i].sample.status == status;
    return count;
}

static void check_ethercat(const char *source, const char *const *commands, bg_status shown) {
    const char *const rates[] = {NULL, "rate=7", "rate=50", "rate=400"};
    for (size_t i = 0; i < BG_LENGTH(rates); i++) {
        char label[128];
        snprintf(label, sizeof label, "%s %s", source, rates[i] ? rates[i] : "");
        int fd = memfd_create("log", 0);
        record_live(source, rates[i], 733 * BG_MS, commands, &bg_pcapng_encoder, fd);
        replay(fd);
        close(fd);
        for (size_t row = 0; row < live.count; row++)
            if (next_row(&live, 0, live.rows[row].what) == row)
                compare_channel(label, live.rows[row].what);
        assert_int_equal(replayed.count, live.count);
        assert_true(count_live(shown) > 0 && count_live(BG_STATUS_OK) > 0);
    }
}

TEST(ethercat_sensors_at_different_rates) {
    check_ethercat("sim:k6d55+gsv61", LIST("set 2 ch1 100"), BG_STATUS_OVERLOAD);
    check_ethercat("sim:k6d55+cev58", LIST("set 2 position 1"), BG_STATUS_OK);
}

TEST(ethercat_faults) {
    check_ethercat("sim:k6d55+cev58",
                   LIST("fault 1 bridge on", "fault 2 position on", "fault 1 bridge off",
                        "fault 2 position off", "fault 2 temperature on", "fault 2 eeprom on"),
                   BG_STATUS_INVALID);
}

TEST(ethercat_power_cuts) {
    check_ethercat("sim:k6d55+cev58",
                   LIST("power 2 off", "power 2 on", "power 1 off", "power 1 on", "set 1 fx 1"),
                   BG_STATUS_STALE);
    check_ethercat("sim:cev58+gsv61+k6d55", LIST("power 2 cycle", "power 3 cycle", "power 1 cycle"),
                   BG_STATUS_STALE);
}

TEST(ethercat_frames_that_go_astray) {
    check_ethercat("sim:k6d55+cev58+noise,lose=0.03,duplicate=0.03,cut=0.03,delay=0.05,seed=3",
                   LIST("fault 2 position on", "fault 2 position off", "set 1 fx 1"),
                   BG_STATUS_INVALID);
}

static void pass_frames(bg_bus *bus, size_t count) {
    const bg_frame frame = {.data = (const uint8_t *)"12345678", .id = 0x184, .length = 8};
    bg_bus_enter(bus);
    while (count--)
        bus->tap(bus->tap_context, &frame, false);
    bg_bus_leave(bus);
}

static bg_recorder_counts flood(const char *const *options, bool write_first, size_t count) {
    bg_bus *bus = bg_open("sim:gca@255", options, NULL);
    bg_recorder *recorder = bg_recorder_create(bus, &bg_candump_encoder, NULL);
    int fd = memfd_create("log", 0);
    if (!write_first)
        pass_frames(bus, count);
    assert_int_equal(bg_recorder_write_to(recorder, fd, "the file", NULL), BG_OK);
    if (write_first)
        pass_frames(bus, count);
    bg_recorder_counts counts;
    assert_int_equal(bg_recorder_finish(recorder, &counts, NULL), BG_OK);
    assert_int_equal(lseek(fd, 0, SEEK_END),
                     counts.written * strlen("(1754539198.238103) can0 184#3132333435363738\n"));
    close(fd);
    bg_close(bus);
    return counts;
}

TEST(a_full_buffer_drops_frames_and_counts_them) {
    bg_recorder_counts counts = flood(LIST("listen-only"), false, 100000);
    assert_true(counts.dropped > 0);
    assert_int_equal(counts.written + counts.dropped, 100000);
}

TEST(virtual_time_waits_for_the_writer) {
    bg_recorder_counts counts = flood(LIST("listen-only", "fast"), true, 300000);
    assert_int_equal(counts.written, 300000);
}

TEST(every_kind_of_frame_is_written) {
    static const uint8_t data[] = {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12};
    const bg_frame frames[] = {{1000, data, 0x123, 2, BG_FRAME_EXTENDED, 0},
                               {2000, NULL, 0x123, 4, BG_FRAME_REMOTE, 0},
                               {3000, NULL, 0x080, 0, 0, 0},
                               {4000, data, 0x040, 8, BG_FRAME_ERROR, 0},
                               {5000, data, 0x7FF, 12, BG_FRAME_FD, 0}};
    const bg_log_origin origin = {BG_MEDIUM_CAN, "can1"};
    const bg_log_encoder *const encoders[] = {&bg_candump_encoder, &bg_pcapng_encoder};
    for (size_t i = 0; i < BG_LENGTH(encoders); i++) {
        uint8_t bytes[2 * BG_LOG_WRITE_ROOM];
        size_t size = encoders[i]->header(bytes, &origin);
        for (size_t j = 0; j < BG_LENGTH(frames); j++)
            size += encoders[i]->frame(bytes + size, &origin, &frames[j], false);
        char text[256];
        FILE *stream = fmemopen(text, sizeof text, "w");
        bg_log *log = bg_log_open_memory(bytes, size, list_warning, stream, NULL);
        assert_int_equal(list_frames(log, stream, NULL), BG_END);
        bg_log_close(log);
        fclose(stream);
        assert_string_equal(text, "1000 can1 123 X 2 0102\n2000 can1 123 R 4 \n3000 can1 80 - 0 \n"
                                  "4000 can1 40 E 8 0102030405060708\n"
                                  "5000 can1 7FF F 12 0102030405060708090A0B0C\n");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gca_faults),
        cmocka_unit_test(gsh_faults),
        cmocka_unit_test(gsv_faults),
        cmocka_unit_test(redundant_channels_that_disagree),
        cmocka_unit_test(power_cuts),
        cmocka_unit_test(ethercat_sensors_at_different_rates),
        cmocka_unit_test(ethercat_faults),
        cmocka_unit_test(ethercat_power_cuts),
        cmocka_unit_test(ethercat_frames_that_go_astray),
        cmocka_unit_test(a_full_buffer_drops_frames_and_counts_them),
        cmocka_unit_test(virtual_time_waits_for_the_writer),
        cmocka_unit_test(every_kind_of_frame_is_written),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
