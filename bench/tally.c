/* Reads a source through the library, and accounts for its samples as one JSON object:
 *
 *     tally SOURCE [OPTION]... */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <busgauge/busgauge.h>

enum {
    MOST_CHANNELS = 4096,
    BATCH = 1024
};

/* By then the sample queue has gone round, even on CAN. */
#define SETTLED_NS INT64_C(20000000000)

static unsigned long resident_bytes(void) {
    char text[128] = "";
    FILE *file = fopen("/proc/self/statm", "r");
    if (file) {
        (void)!fgets(text, sizeof text, file);
        fclose(file);
    }
    char *rest;
    strtoul(text, &rest, 10);
    return strtoul(rest, NULL, 10) * (unsigned long)sysconf(_SC_PAGESIZE);
}

int main(int argc, char **argv) {
    static unsigned long counts[MOST_CHANNELS];
    static bg_sample samples[BATCH];
    bg_error error;
    bg_bus *bus = bg_open(argc > 1 ? argv[1] : NULL, (const char *const *)argv + 2, &error);
    if (!bus || bg_start(bus, &error) != BG_OK) {
        fprintf(stderr, "tally: %s\n", error.message);
        return 1;
    }
    printf("{\"frames-to-start\": %llu", (unsigned long long)bg_counter(bus, "frames"));
    uint64_t cycles_before = bg_counter(bus, "cycles");
    int64_t started_ns = bg_time_ns(bus);
    unsigned long bad = 0, settled_bytes = 0;
    for (size_t count; bg_read_many(bus, samples, BATCH, &count, -1, &error) == BG_OK;) {
        for (const bg_sample *sample = samples; sample < samples + count; sample++) {
            counts[bg_channel_number(sample->channel) % MOST_CHANNELS] +=
                sample->time_ns >= started_ns;
            bad += sample->status != BG_STATUS_OK;
        }
        if (!settled_bytes && samples[0].time_ns - started_ns > SETTLED_NS)
            settled_bytes = resident_bytes();
    }
    printf(", \"cycles\": %llu, \"not-ok\": %lu, \"settled-bytes\": %lu, \"last-bytes\": %lu",
           (unsigned long long)(bg_counter(bus, "cycles") - cycles_before), bad, settled_bytes,
           resident_bytes());
    const char *const names[] = {"dropped-samples", "dropped-frames", "lost-frames",
                                 "missed-cycles"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        printf(", \"%s\": %llu", names[i], (unsigned long long)bg_counter(bus, names[i]));
    printf(", \"counts\": [");
    for (size_t i = 0; i < MOST_CHANNELS && bg_channel_at(bus, i); i++)
        printf("%s%lu", i ? ", " : "", counts[i]);
    puts("]}");
    bg_close(bus);
    return error.code != BG_END;
}
