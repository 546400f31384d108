/* From reset to main() on any Cortex-M. A board adds its interrupts in section .vectors.board,
 * aligned to 64 bytes. */
#include <stdint.h>

/* From sections.ld. */
extern uint32_t data_start[], data_end[], bss_end[], stack_top[];
extern const uint32_t data_image[];

int main(void);
void reset_handler(void);

enum {
    SYSTEM_RESET_REQUEST = 0x05FA0004
};

extern volatile uint32_t reset_control; /* AIRCR */

/* A sensor that restarts says so on the bus; one that hangs does not. */
__attribute__((noinline)) static void fault_handler(void) {
    for (;;)
        reset_control = SYSTEM_RESET_REQUEST;
}

void reset_handler(void) {
    const uint32_t *from = data_image;
    for (uint32_t *to = data_start; to != bss_end; to++)
        *to = (uintptr_t)to < (uintptr_t)data_end ? *from++ : 0;
    main();
    fault_handler();
}

/* The other faults are off, so they arrive as a hard fault, and nothing raises the other
 * exceptions. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*exceptions[3])(void); /* reset, NMI and hard fault */
} vectors = {stack_top, {reset_handler, fault_handler, fault_handler}};
