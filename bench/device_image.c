/* The Cortex-M4 image whose size is measured. A few registers stand for the CAN controller and the
 * timer, so that the compiler can leave nothing out; a real driver comes on top. */
#include "device_node.h"

typedef struct registers {
    uint64_t time_ns;
    uint32_t bitrate, has_frame, overrun;
    bg_can_frame received, to_send;
} registers;

extern volatile registers bench_registers;

static bool can_send(void *context, const bg_can_frame *frame) {
    (void)context;
    bench_registers.to_send = *frame;
    return true;
}

static void can_set_bitrate(void *context, uint32_t bits_per_second) {
    (void)context;
    bench_registers.bitrate = bits_per_second;
}

int main(void) {
    static const bg_port port = {.can_send = can_send, .can_set_bitrate = can_set_bitrate};
    static bg_canopen node;
    static bench_values values;
    bg_canopen_start(&node, &bench_firmware, &values, &port, bench_registers.time_ns);
    for (;;) {
        uint64_t now_ns = bench_registers.time_ns;
        if (bench_registers.has_frame) {
            bg_can_frame frame = bench_registers.received;
            bg_canopen_receive(&node, &frame, now_ns);
        }
        bg_canopen_communication_error(&node, (uint16_t)bench_registers.overrun);
        bg_canopen_process(&node, now_ns);
    }
}
