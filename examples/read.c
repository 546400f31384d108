/* Prints the samples of every sensor on a bus:  read can:can0  or  read sim:gca+gsh duration=2 */
#include <stdio.h>

#include <busgauge/busgauge.h>

int main(int argc, char **argv) {
    if (argc < 2) {
        fprintf(stderr, "usage: %s SOURCE [OPTION]...\n", argv[0]);
        return 2;
    }
    bg_error error;
    bg_bus *bus = bg_open(argv[1], (const char *const *)argv + 2, &error);
    bg_sample sample;
    while (bus && bg_read(bus, &sample, -1, &error) == BG_OK)
        printf("node %u %s %g %s %s\n", bg_channel_node(sample.channel),
               bg_channel_name(sample.channel), sample.value, bg_channel_unit(sample.channel),
               bg_status_name(sample.status));
    bg_close(bus);
    if (error.code == BG_END)
        return 0;
    fprintf(stderr, "%s\n", error.message);
    return 1;
}
