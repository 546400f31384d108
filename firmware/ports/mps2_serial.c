/* The MPS2's first UART, and sleep. These are the only interrupts. */
#include "board.h"
#include "mps2.h"

enum {
    BAUD = 115200,
    RING_SIZE = 256, /* so that a uint8_t wraps with it */
    LOST = '?',      /* stands for what had no room, and spoils its line */
    LONGEST_SLEEP_NS = 1000000000
};

enum {
    RECEIVED_IRQ = 0,
    SENT_IRQ = 1,
    ALARM_IRQ = 9
};

enum {
    UART_SENDING = 0x01, /* in `state` */
    UART_HAS_RECEIVED = 0x02,
    UART_ALL_ON = 0x0F, /* in `control`: both directions and their interrupts */
    UART_ALL_INTERRUPTS = 0x0F
};

extern volatile struct { uint32_t data, state, control, interrupt, divider; } uart;
extern volatile mps2_timer alarm_timer;
extern volatile uint32_t interrupt_enable;

typedef struct ring {
    char letters[RING_SIZE];
    uint8_t head, tail;
} ring;

static volatile ring incoming, outgoing;
static volatile bool woken;

static size_t room_in(const volatile ring *queue) {
    return (uint8_t)(queue->tail - queue->head - 1);
}

static void put(volatile ring *queue, char letter) {
    queue->letters[queue->head] = letter;
    queue->head++;
}

static bool take(volatile ring *queue, char *letter) {
    if (queue->tail == queue->head)
        return false;
    *letter = queue->letters[queue->tail];
    queue->tail++;
    return true;
}

static void uart_handler(void) {
    uart.interrupt = UART_ALL_INTERRUPTS;
    while (uart.state & UART_HAS_RECEIVED) {
        char letter = (char)uart.data;
        if (room_in(&incoming) > 1)
            put(&incoming, letter);
        else if (room_in(&incoming))
            put(&incoming, LOST);
    }
    woken = true;
}

static void alarm_handler(void) {
    alarm_timer.control = 0;
    alarm_timer.interrupt = 1;
    woken = true;
}

__attribute__((section(".vectors.board"), aligned(64),
               used)) static void (*const vectors[])(void) = {
    [RECEIVED_IRQ] = uart_handler, [SENT_IRQ] = uart_handler, [ALARM_IRQ] = alarm_handler};

void board_serial_start(void) {
    uart.divider = MPS2_CLOCK_HZ / BAUD;
    uart.control = UART_ALL_ON;
    interrupt_enable = 1U << RECEIVED_IRQ | 1U << SENT_IRQ | 1U << ALARM_IRQ;
}

bool board_serial_read(char *letter) {
    return take(&incoming, letter);
}

static void send_what_fits(void) {
    char letter;
    while (!(uart.state & UART_SENDING) && take(&outgoing, &letter))
        uart.data = (uint8_t)letter;
}

bool board_serial_write(const char *text, size_t length) {
    send_what_fits();
    if (length > room_in(&outgoing))
        return false;
    while (length--)
        put(&outgoing, *text++);
    return true;
}

void board_sleep_until(uint64_t due_ns) {
    send_what_fits();
    uint64_t now_ns = board_now_ns();
    if (due_ns <= now_ns)
        return;
    uint32_t sleep_ns =
        due_ns - now_ns < LONGEST_SLEEP_NS ? (uint32_t)(due_ns - now_ns) : LONGEST_SLEEP_NS;
    alarm_timer.reload = alarm_timer.value = sleep_ns / MPS2_TICK_NS + 1;
    alarm_timer.control = MPS2_TIMER_ON | MPS2_TIMER_INTERRUPTS;
    /* Masked, an interrupt still ends the wait, and cannot slip in between the test and it. */
    __asm__ volatile("cpsid i" ::: "memory");
    if (!woken)
        __asm__ volatile("wfi");
    __asm__ volatile("cpsie i\n\tisb" ::: "memory");
    woken = false;
}
