/* Runs the benchmark node under callgrind, which counts within the stack's two entry points, the
 * port included. Each measure() gives one of callgrind's dumps and one line, and stops the program
 * unless every pass had exactly the reply that is due. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "device_node.h"

enum {
    PASSES = 1000,
    PASS_NS = 1000 /* no heartbeat falls due in the whole run */
};

static bg_canopen node;
static bench_values values;
static uint64_t now_ns;
static bg_can_frame sent;
static unsigned sent_count;

static bool can_send(void *context, const bg_can_frame *frame) {
    (void)context;
    sent = *frame;
    sent_count++;
    return true;
}

static void pass(const bg_can_frame *frame) {
    now_ns += PASS_NS;
    if (frame)
        bg_canopen_receive(&node, frame, now_ns);
    bg_canopen_process(&node, now_ns);
}

/* Not static, so that it keeps its name. */
void measure(const char *name, const bg_can_frame *request, const bg_can_frame *reply);

__attribute__((noinline)) void measure(const char *name, const bg_can_frame *request,
                                       const bg_can_frame *reply) {
    for (unsigned i = 0; i < PASSES; i++) {
        sent_count = 0;
        pass(request);
        if (sent_count != (reply != NULL) ||
            (reply && (sent.id != reply->id || sent.length != reply->length ||
                       memcmp(sent.data, reply->data, sizeof sent.data) != 0))) {
            fprintf(stderr, "%s: pass %u gave the wrong reply\n", name, i);
            exit(EXIT_FAILURE);
        }
    }
    printf("%d %s\n", PASSES, name);
}

static void measure_upload(uint16_t index, uint8_t subindex) {
    bg_can_frame request = {
        0x600 + BENCH_NODE_ID, 8, {0x40, (uint8_t)index, (uint8_t)(index >> 8), subindex}};
    bg_can_frame reply = request;
    size_t size;
    if (bg_device_read(&node.device, index, subindex, 0, reply.data + 4, 4, &size)) {
        fprintf(stderr, "%04X:%u cannot be read\n", index, subindex);
        exit(EXIT_FAILURE);
    }
    reply.id = 0x580 + BENCH_NODE_ID;
    reply.data[0] = (uint8_t)(0x43 | (4 - size) << 2);
    char name[32];
    snprintf(name, sizeof name, "upload %04X:%u", index, subindex);
    measure(name, &request, &reply);
}

int main(void) {
    static const bg_port port = {.can_send = can_send};
    bg_canopen_start(&node, &bench_firmware, &values, &port, now_ns);
    /* A full history, so that all of 1003h can be read. */
    for (size_t i = 0; i < sizeof values.errors / sizeof values.errors[0]; i++)
        bg_canopen_emergency(&node, 0x5000, 1, NULL);
    values.inputs[0] = 0x04030201;
    values.inputs[1] = 0x08070605;
    pass(&(bg_can_frame){0x000, 2, {0x01, BENCH_NODE_ID}});

    measure("idle", NULL, NULL);
    measure("sync", &(bg_can_frame){.id = 0x080},
            &(bg_can_frame){0x180 + BENCH_NODE_ID, 8, {1, 2, 3, 4, 5, 6, 7, 8}});
    for (bg_ref ref = {0}; bg_dictionary_next(bench_firmware.common.dictionary, &ref);)
        measure_upload(ref.object->index, ref.subindex);
    return 0;
}
