/* The floor under an EtherCAT cycle, and the twins' round trip above it.
 *
 *     wire echo INTERFACE                  sends each frame back, and does nothing else
 *     wire loop INTERFACE HZ SECONDS       a bare cycle; prints the cycles and those missed
 *     wire trip INTERFACE ECHO_INTERFACE   starts the twins on the first, then sends their cycle's
 *                                          frames to each in turn; prints both medians in ns */
#include <arpa/inet.h>
#include <net/if.h>
#include <netpacket/packet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "api/bus.h"
#include "core/ethercat.h"
#include "host/ethercat/segment.h"
#include "support/clock.h"

enum {
    TRIPS = 4000,
    MOST_FRAMES = 8
};

#define TRIP_PERIOD_NS BG_MS

static void require(bool holds, const char *what) {
    if (holds)
        return;
    fprintf(stderr, "wire: %s\n", what);
    exit(1);
}

static int open_socket(const char *interface) {
    int fd = socket(AF_PACKET, SOCK_RAW, 0);
    struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                  .sll_protocol = htons(BG_ECAT_ETHERTYPE),
                                  .sll_ifindex = (int)if_nametoindex(interface)};
    require(fd >= 0 && address.sll_ifindex > 0 &&
                bind(fd, (struct sockaddr *)&address, sizeof address) == 0,
            "cannot open the interface");
    return fd;
}

static void echo(const char *interface) {
    int fd = open_socket(interface);
    uint8_t frame[BG_ECAT_MAX_FRAME];
    puts("ready");
    fflush(stdout);
    for (ssize_t size; (size = recv(fd, frame, sizeof frame, 0)) > 0;)
        send(fd, frame, (size_t)size, 0);
}

/* A cycle is missed as the master counts it: the loop woke a whole period late. */
static void loop(const char *interface, uint64_t period_ns, uint64_t duration_ns) {
    struct pollfd socket = {open_socket(interface), POLLIN, 0};
    uint8_t frame[60] = {[12] = 0x88, [13] = 0xA4};
    uint64_t cycles = 0, missed = 0, replies = 0;
    uint64_t due_ns = bg_clock_now_ns();
    for (uint64_t end_ns = due_ns + duration_ns; due_ns < end_ns; cycles++) {
        uint64_t late = (bg_clock_now_ns() - due_ns) / period_ns;
        missed += late;
        due_ns += (late + 1) * period_ns;
        send(socket.fd, frame, sizeof frame, 0);
        while (bg_clock_now_ns() < due_ns)
            if (bg_clock_poll(&socket, 1, due_ns) > 0)
                replies += recv(socket.fd, frame, sizeof frame, 0) > 0;
    }
    while (poll(&socket, 1, 100) > 0)
        replies += recv(socket.fd, frame, sizeof frame, 0) > 0;
    require(replies > cycles - cycles / 100, "the echo lost frames");
    printf("%llu %llu\n", (unsigned long long)cycles, (unsigned long long)missed);
}

/* Sends the frames of one cycle, and waits for them. Twins must serve each datagram. */
static uint64_t trip(int fd, const bg_ecat_cycle *cycle, bool served) {
    uint8_t replies[MOST_FRAMES][BG_ECAT_MAX_FRAME];
    size_t count = (size_t)(cycle->parts_end - cycle->parts);
    uint64_t started_ns = bg_clock_now_ns();
    for (size_t i = 0; i < count; i++)
        send(fd, cycle->parts[i].frame.bytes, cycle->parts[i].frame.size, 0);
    for (size_t i = 0; i < count; i++)
        require(recv(fd, replies[i], sizeof replies[i], 0) == cycle->parts[i].frame.size,
                "a reply is missing");
    uint64_t taken_ns = bg_clock_now_ns() - started_ns;

    for (size_t i = 0; served && i < count; i++)
        for (const bg_ecat_run *run = cycle->parts[i].runs; run != cycle->parts[i].runs_end; run++)
            require(bg_get_u16(replies[i] + run->counter_at) == run->count,
                    "a working counter is wrong");
    return taken_ns;
}

static int compare(const void *a, const void *b) {
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

static void round_trips(const char *interface, const char *echo_interface) {
    char source[64];
    bg_error error;
    snprintf(source, sizeof source, "ecat:%s", interface);
    bg_bus *bus = bg_open(source, (const char *[]){"rate=1000", NULL}, &error);
    bg_sample sample;
    require(bus && bg_read(bus, &sample, 5000, &error) == BG_OK, error.message);
    /* With its pump stopped, the master leaves the twins in OP and its frames ready to send. */
    bg_pump_stop(bus);
    const bg_ecat_cycle *cycle = &((bg_ecat_segment *)bus->network.master)->cycle;
    require(cycle->parts && cycle->parts_end - cycle->parts <= MOST_FRAMES, "too many frames");
    bg_link_close(bus->link);
    bg_clock_poll(NULL, 0, bg_clock_now_ns() + 5 * BG_MS);

    static uint64_t times_ns[2][TRIPS];
    const int sockets[] = {open_socket(interface), open_socket(echo_interface)};
    uint64_t due_ns = bg_clock_now_ns();
    for (size_t i = 0; i < TRIPS; i++) {
        for (size_t peer = 0; peer < 2; peer++) {
            bg_clock_poll(NULL, 0, due_ns += TRIP_PERIOD_NS / 2);
            times_ns[peer][i] = trip(sockets[peer], cycle, peer == 0);
        }
    }
    for (size_t peer = 0; peer < 2; peer++) {
        qsort(times_ns[peer], TRIPS, sizeof(uint64_t), compare);
        printf("%llu\n", (unsigned long long)times_ns[peer][TRIPS / 2]);
    }
}

int main(int argc, char **argv) {
    prctl(PR_SET_TIMERSLACK, 1UL, 0UL, 0UL, 0UL);
    if (argc == 3 && strcmp(argv[1], "echo") == 0)
        echo(argv[2]);
    else if (argc == 5 && strcmp(argv[1], "loop") == 0)
        loop(argv[2], BG_SECOND / strtoul(argv[3], NULL, 10),
             strtoul(argv[4], NULL, 10) * BG_SECOND);
    else if (argc == 4 && strcmp(argv[1], "trip") == 0)
        round_trips(argv[2], argv[3]);
    else
        require(false, "usage: see the head of wire.c");
    return 0;
}
