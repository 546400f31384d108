/* A small CANopen device that has every service, wired straight to the test. It is node 5.
 * A frame is written as candump does, "605#4000100000000000"; spaces are ignored. */
#ifndef BG_TESTS_DEVICE_BOARD_H
#define BG_TESTS_DEVICE_BOARD_H

#include "tests/support/test.h"

#include "busgauge/device/canopen.h"
#include "core/time.h"
#include "tests/device/flash.h"

typedef struct board_tpdo {
    uint32_t cob_id, mapping[8];
    uint16_t inhibit, event_timer;
    uint8_t transmission, sync_start, count;
} board_tpdo;

typedef struct board_values {
    uint32_t history[3], sync_cob_id, emcy_cob_id, startup;
    uint16_t emcy_inhibit, heartbeat;
    uint8_t error_register, history_count, behaviour;
    board_tpdo tpdo[2];
    uint32_t bitrate, fixed_mapping[2];
    uint8_t node_id, flag, gain, mode, secret;
    int16_t offset;
    int32_t wide, position[2];
    uint64_t counter;
    float factor;
    double precise;
    char label[20], text[80];
} board_values;

typedef struct test_board {
    flash_memory flash; /* first, as it is the port's context */
    bg_port port;
    bg_canopen_firmware firmware;
    bg_canopen node;
    board_values values;
    uint64_t now_ns, due_ns;
    uint32_t bitrate;
    unsigned latches;
    char sent[4096]; /* frames not yet checked, separated by commas */
} test_board;

extern test_board board;

/* Erases the memory, powers on and takes the boot-up message. For cmocka_unit_test_setup(). */
int board_setup(void **state);
#define BOARD_TEST(name) cmocka_unit_test_setup(name, board_setup)

void board_power_on(void);

/* Hands over a frame, and calls bg_canopen_process(). */
void board_send(const char *text);

/* Lets time pass, calling bg_canopen_process() only at the deadlines that it gives. */
void board_run_ms(unsigned duration_ms);

/* Expedited transfers. A write gives the abort code; a read must succeed. */
uint32_t board_write(uint16_t index, uint8_t subindex, unsigned size, uint32_t value);
uint32_t board_read(uint16_t index, uint8_t subindex);
#define assert_written(...) assert_int_equal(board_write(__VA_ARGS__), 0)

/* Exactly these frames, separated by commas, were sent since the last check. */
#define assert_sent(frames) board_check_sent(frames, __FILE__, __LINE__)
#define assert_answer(request, frames) (board_send(request), assert_sent(frames))
void board_check_sent(const char *frames, const char *file, int line);

#endif
