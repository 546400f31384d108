/* Twins on a virtual CAN bus in virtual time, and a bare master that shares no code with ours.
 *
 *     can_rig *rig = can_rig_start("gca@4,position=1.25");
 *     assert_frame(rig, "704#00");
 *     can_rig_send(rig, "604#40 00 10 00 00 00 00 00");
 *     assert_frame(rig, "584#43 00 10 00 96 01 ?? ??");
 *     assert_int_equal(can_rig_write(rig, 4, 0x1000, 0, 4, 1), BG_ABORT_READ_ONLY);
 *     can_rig_stop(rig);
 *
 * A frame is ID#BYTES in hexadecimal, with or without spaces. What the rig hears waits in an inbox
 * until a call takes it, so a PDO that passes during an SDO transfer can be expected afterwards.
 * A call that cannot do its job fails the test. */
#ifndef BG_TESTS_CAN_RIG_H
#define BG_TESTS_CAN_RIG_H

#include "tests/support/test.h"

#include "core/canopen.h"
#include "sim/sim.h"

typedef struct can_rig can_rig;

typedef struct can_rig_frame {
    uint64_t time_ns; /* when its last bit had passed; the twins are powered on at 0 */
    uint32_t id;
    uint8_t length;
    uint8_t data[8];
} can_rig_frame;

/* How long the rig waits for an answer or an expected frame, in virtual time. */
#define CAN_RIG_PATIENCE_NS (2 * BG_SECOND)

/* Any identifier, where one is asked for. */
#define CAN_RIG_ANY UINT32_MAX

/* What an SDO call gives if nobody answers: CiA 301's code for a time-out. */
#define CAN_RIG_NO_ANSWER UINT32_C(0x05040000)

/* Powers the twins on; no time passes. A NULL catalogue in `settings` means all models. */
can_rig *can_rig_start(const char *twins);
can_rig *can_rig_start_with(const char *twins, bg_sim_settings settings);
void can_rig_stop(can_rig *rig);

bg_sim *can_rig_sim(can_rig *rig);
uint64_t can_rig_now_ns(const can_rig *rig);

/* Lets time pass. */
void can_rig_run(can_rig *rig, uint64_t duration_ns);

/* A `set`, `fault` or `power` command, which must succeed. No time passes. */
__attribute__((format(printf, 2, 3))) void can_rig_command(can_rig *rig, const char *format, ...);

/* Changes the rig's own bit rate; from then on it talks only with twins at that rate. */
void can_rig_set_bitrate(can_rig *rig, uint32_t bitrate);

/* Frames ------------------------------------------------------------------------------------- */

/* Queues a frame. No time passes. */
__attribute__((format(printf, 2, 3))) void can_rig_send(can_rig *rig, const char *format, ...);

/* Empties the inbox. */
void can_rig_forget(can_rig *rig);

/* Takes the oldest frame with `id`, waiting for up to `within_ns`. `frame` may be NULL. */
bool can_rig_take(can_rig *rig, uint32_t id, uint64_t within_ns, can_rig_frame *frame);

/* Empties the inbox, runs for `duration_ns`, and counts the frames with `id`, which stay there. */
unsigned can_rig_count(can_rig *rig, uint32_t id, uint64_t duration_ns);

/* The oldest frame with this identifier must be this one; ?? is any byte. Gives the frame. */
#define assert_frame(rig, text) can_rig_check_frame(rig, text, __FILE__, __LINE__)

/* No frame with `id` comes within `duration_ns` from now. Empties the inbox first. */
#define assert_silence(rig, id, duration_ns)                                                       \
    can_rig_check_silence(rig, id, duration_ns, __FILE__, __LINE__)

can_rig_frame can_rig_check_frame(can_rig *rig, const char *text, const char *file, int line);
void can_rig_check_silence(can_rig *rig, uint32_t id, uint64_t duration_ns, const char *file,
                           int line);

/* Services ----------------------------------------------------------------------------------- */

/* Sends BG_NMT_START or the like (node 0 is all), and runs until it has crossed the bus. */
void can_rig_nmt(can_rig *rig, uint8_t command, uint8_t node);

/* SDO transfers, expedited or segmented. Each gives the abort code, or 0. */
uint32_t can_rig_upload(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex,
                        uint8_t *bytes, size_t capacity, size_t *size);
uint32_t can_rig_download(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex,
                          const void *bytes, size_t size);

/* The same for a number of up to 8 bytes. `value` may be NULL. */
uint32_t can_rig_read(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex,
                      uint64_t *value);
uint32_t can_rig_write(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex, size_t size,
                       int64_t value);
uint32_t can_rig_write_float(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex,
                             float value);

/* Reads that must succeed. The text is valid until the next call. */
uint64_t can_rig_uint(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex);
int64_t can_rig_int(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex);
float can_rig_float(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex);
const char *can_rig_text(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex);

/* "save" to 1010h:1, which must succeed. */
void can_rig_save(can_rig *rig, uint8_t node);

#endif
