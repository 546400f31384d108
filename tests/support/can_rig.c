#include "tests/support/can_rig.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/models.h"
#include "core/bytes.h"

enum {
    INBOX_CAPACITY = 1 << 16
};

struct can_rig {
    bg_sim *sim;
    bg_link *link;
    uint64_t now_ns;
    can_rig_frame *inbox; /* when it is full, the older half goes */
    size_t inbox_count;
    char text[256];
};

can_rig *can_rig_start(const char *twins) {
    return can_rig_start_with(twins, (bg_sim_settings){0});
}

can_rig *can_rig_start_with(const char *twins, bg_sim_settings settings) {
    if (!settings.catalogue)
        settings.catalogue = bg_models;
    bg_error error;
    bg_sim *sim = bg_sim_create(twins, &settings, 0, &error);
    bg_link *link = sim ? bg_sim_attach(sim, &error) : NULL;
    if (!link)
        fail_msg("%s: %s", twins, error.message);
    can_rig *rig = malloc(sizeof *rig);
    can_rig_frame *inbox = malloc(INBOX_CAPACITY * sizeof *inbox);
    if (!rig || !inbox)
        abort();
    *rig = (can_rig){.sim = sim, .link = link, .inbox = inbox};
    return rig;
}

void can_rig_stop(can_rig *rig) {
    bg_link_close(rig->link);
    bg_sim_destroy(rig->sim);
    free(rig->inbox);
    free(rig);
}

bg_sim *can_rig_sim(can_rig *rig) {
    return rig->sim;
}

uint64_t can_rig_now_ns(const can_rig *rig) {
    return rig->now_ns;
}

/* Runs until one more frame is in the inbox, or else until `until_ns`. */
static bool hear(can_rig *rig, uint64_t until_ns) {
    bg_frame frame;
    while (rig->link->ops->receive(rig->link, &frame, rig->now_ns, NULL) != BG_OK) {
        if (rig->now_ns >= until_ns)
            return false;
        rig->now_ns = bg_earlier(rig->link->ops->deadline(rig->link), until_ns);
    }
    if (rig->inbox_count == INBOX_CAPACITY) {
        rig->inbox_count /= 2;
        memcpy(rig->inbox, rig->inbox + rig->inbox_count, rig->inbox_count * sizeof *rig->inbox);
    }
    can_rig_frame *kept = &rig->inbox[rig->inbox_count++];
    *kept = (can_rig_frame){frame.time_ns, frame.id, (uint8_t)frame.length, {0}};
    memcpy(kept->data, frame.data, frame.length);
    return true;
}

void can_rig_run(can_rig *rig, uint64_t duration_ns) {
    uint64_t until_ns = rig->now_ns + duration_ns;
    while (hear(rig, until_ns))
        continue;
}

void can_rig_command(can_rig *rig, const char *format, ...) {
    char command[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);
    bg_error error;
    if (bg_sim_command(rig->sim, command, rig->now_ns, &error) != BG_OK)
        fail_msg("%s: %s", command, error.message);
}

void can_rig_set_bitrate(can_rig *rig, uint32_t bitrate) {
    rig->link->bitrate = bitrate;
}

/* Frames ------------------------------------------------------------------------------------- */

/* Bit n of `*any` is set where byte n is ??. */
static can_rig_frame parse_frame(const char *text, unsigned *any) {
    char *at;
    can_rig_frame frame = {.id = (uint32_t)strtoul(text, &at, 16)};
    bool valid = at != text && *at++ == '#';
    for (*any = 0; valid && *(at += strspn(at, " ")); at += 2) {
        char digits[3] = {at[0], at[1], '\0'};
        bool wild = strcmp(digits, "??") == 0;
        valid = frame.length < 8 &&
                (wild || (isxdigit((unsigned char)at[0]) && isxdigit((unsigned char)at[1])));
        if (valid) {
            *any |= (unsigned)wild << frame.length;
            frame.data[frame.length++] = (uint8_t)strtoul(digits, NULL, 16);
        }
    }
    if (!valid)
        fail_msg("\"%s\" is not a frame", text);
    return frame;
}

static const char *show_frame(can_rig *rig, const can_rig_frame *frame) {
    int length = sprintf(rig->text, "%03X#", frame->id);
    for (unsigned i = 0; i < frame->length; i++)
        length += sprintf(rig->text + length, "%s%02X", i ? " " : "", frame->data[i]);
    return rig->text;
}

static void send_bytes(can_rig *rig, uint32_t id, const uint8_t *data, uint16_t length) {
    bg_frame frame = {.id = id, .data = data, .length = length};
    if (id > BG_COB_ID_MASK)
        frame.flags = BG_FRAME_EXTENDED;
    assert_int_equal(rig->link->ops->send(rig->link, &frame, rig->now_ns, NULL), BG_OK);
}

void can_rig_send(can_rig *rig, const char *format, ...) {
    char text[128];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    unsigned any;
    can_rig_frame frame = parse_frame(text, &any);
    send_bytes(rig, frame.id, frame.data, frame.length);
}

void can_rig_forget(can_rig *rig) {
    can_rig_run(rig, 0);
    rig->inbox_count = 0;
}

bool can_rig_take(can_rig *rig, uint32_t id, uint64_t within_ns, can_rig_frame *frame) {
    uint64_t until_ns = rig->now_ns + within_ns;
    for (size_t i = 0;; i++) {
        if (i == rig->inbox_count) {
            if (!hear(rig, until_ns))
                return false;
            i = rig->inbox_count - 1;
        }
        if (id != CAN_RIG_ANY && rig->inbox[i].id != id)
            continue;
        if (frame)
            *frame = rig->inbox[i];
        rig->inbox_count--;
        memmove(&rig->inbox[i], &rig->inbox[i + 1], (rig->inbox_count - i) * sizeof *rig->inbox);
        return true;
    }
}

unsigned can_rig_count(can_rig *rig, uint32_t id, uint64_t duration_ns) {
    can_rig_forget(rig);
    unsigned count = 0;
    for (uint64_t until_ns = rig->now_ns + duration_ns; hear(rig, until_ns);)
        count += id == CAN_RIG_ANY || rig->inbox[rig->inbox_count - 1].id == id;
    return count;
}

can_rig_frame can_rig_check_frame(can_rig *rig, const char *text, const char *file, int line) {
    unsigned any;
    can_rig_frame expected = parse_frame(text, &any), actual = {0};
    bool came = can_rig_take(rig, expected.id, CAN_RIG_PATIENCE_NS, &actual);
    bool same = came && actual.length == expected.length;
    for (unsigned i = 0; same && i < expected.length; i++)
        same = (any >> i & 1) || actual.data[i] == expected.data[i];
    if (!same) {
        print_error("expected %s\n but got %s\n", text,
                    came ? show_frame(rig, &actual) : "nothing");
        _fail(file, line);
    }
    return actual;
}

void can_rig_check_silence(can_rig *rig, uint32_t id, uint64_t duration_ns, const char *file,
                           int line) {
    can_rig_forget(rig);
    can_rig_frame frame;
    if (can_rig_take(rig, id, duration_ns, &frame)) {
        print_error("expected silence but got %s\n", show_frame(rig, &frame));
        _fail(file, line);
    }
}

/* Services ----------------------------------------------------------------------------------- */

void can_rig_nmt(can_rig *rig, uint8_t command, uint8_t node) {
    /* A second station sees the command pass, however long other frames hold it up. */
    bg_link *witness = bg_sim_attach(rig->sim, NULL);
    if (!witness)
        abort();
    witness->bitrate = rig->link->bitrate;
    send_bytes(rig, BG_COB_NMT, (const uint8_t[]){command, node}, 2);
    uint64_t until_ns = rig->now_ns + CAN_RIG_PATIENCE_NS;
    bg_frame frame = {.id = CAN_RIG_ANY};
    while (frame.id != BG_COB_NMT && rig->now_ns < until_ns) {
        if (witness->ops->receive(witness, &frame, rig->now_ns, NULL) != BG_OK)
            can_rig_run(rig, bg_earlier(witness->ops->deadline(witness), until_ns) - rig->now_ns);
    }
    bg_link_close(witness);
    assert_int_equal(frame.id, BG_COB_NMT);
}

/* Replaces the request in `bytes` by its answer. Gives the abort code, or 0. */
static uint32_t exchange(can_rig *rig, uint8_t node, uint8_t bytes[8], uint8_t expected_command) {
    uint32_t answer_id = BG_COB_SDO_ANSWER + (uint32_t)node;
    while (can_rig_take(rig, answer_id, 0, NULL))
        continue;
    send_bytes(rig, BG_COB_SDO_REQUEST + (uint32_t)node, bytes, 8);
    can_rig_frame answer;
    if (!can_rig_take(rig, answer_id, CAN_RIG_PATIENCE_NS, &answer))
        return CAN_RIG_NO_ANSWER;
    assert_int_equal(answer.length, 8);
    uint8_t request = bytes[0] & BG_SDO_COMMAND_MASK;
    if (request == BG_SDO_UPLOAD || request == BG_SDO_DOWNLOAD)
        assert_memory_equal(answer.data + 1, bytes + 1, 3);
    else if (answer.data[0] != BG_SDO_ABORT)
        assert_int_equal(answer.data[0] & BG_SDO_TOGGLE, bytes[0] & BG_SDO_TOGGLE);
    memcpy(bytes, answer.data, 8);
    if (bytes[0] == BG_SDO_ABORT) {
        assert_int_not_equal(bg_get_u32(bytes + 4), 0);
        return bg_get_u32(bytes + 4);
    }
    assert_int_equal(bytes[0] & BG_SDO_COMMAND_MASK, expected_command);
    return 0;
}

uint32_t can_rig_upload(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex,
                        uint8_t *bytes, size_t capacity, size_t *size) {
    uint8_t first[8] = {BG_SDO_UPLOAD, (uint8_t)index, (uint8_t)(index >> 8), subindex};
    *size = 0;
    uint32_t code = exchange(rig, node, first, BG_SDO_UPLOAD_ANSWER);
    if (code)
        return code;
    if (first[0] & BG_SDO_EXPEDITED) {
        *size = first[0] & BG_SDO_SIZED ? 4U - (first[0] >> 2 & 3U) : 4;
        assert_true(*size <= capacity);
        memcpy(bytes, first + 4, *size);
        return 0;
    }
    for (uint8_t toggle = 0;; toggle ^= BG_SDO_TOGGLE) {
        uint8_t segment[8] = {BG_SDO_UPLOAD_SEGMENT | toggle};
        code = exchange(rig, node, segment, BG_SDO_UPLOAD_SEGMENT_ANSWER);
        if (code)
            return code;
        size_t count = 7U - (segment[0] >> 1 & 7U);
        assert_true(*size + count <= capacity);
        memcpy(bytes + *size, segment + 1, count);
        *size += count;
        if (segment[0] & BG_SDO_LAST)
            break;
    }
    if (first[0] & BG_SDO_SIZED)
        assert_int_equal(*size, bg_get_u32(first + 4));
    return 0;
}

uint32_t can_rig_download(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex,
                          const void *bytes, size_t size) {
    uint8_t first[8] = {BG_SDO_DOWNLOAD | BG_SDO_SIZED, (uint8_t)index, (uint8_t)(index >> 8),
                        subindex};
    if (size >= 1 && size <= 4) {
        first[0] |= (uint8_t)(BG_SDO_EXPEDITED | (4 - size) << 2);
        memcpy(first + 4, bytes, size);
        return exchange(rig, node, first, BG_SDO_DOWNLOAD_ANSWER);
    }
    bg_put_u32(first + 4, (uint32_t)size);
    uint32_t code = exchange(rig, node, first, BG_SDO_DOWNLOAD_ANSWER);
    size_t sent = 0;
    for (uint8_t toggle = 0; !code; toggle ^= BG_SDO_TOGGLE) {
        size_t count = size - sent < 7 ? size - sent : 7;
        uint8_t segment[8] = {(uint8_t)(toggle | (7 - count) << 1 | (sent + count == size))};
        if (count)
            memcpy(segment + 1, (const uint8_t *)bytes + sent, count);
        code = exchange(rig, node, segment, BG_SDO_DOWNLOAD_SEGMENT_ANSWER);
        sent += count;
        if (sent == size)
            break;
    }
    return code;
}

uint32_t can_rig_read(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex,
                      uint64_t *value) {
    uint8_t bytes[8] = {0};
    size_t size;
    uint32_t code = can_rig_upload(rig, node, index, subindex, bytes, sizeof bytes, &size);
    if (value)
        *value = bg_get_u64(bytes);
    return code;
}

uint32_t can_rig_write(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex, size_t size,
                       int64_t value) {
    uint8_t bytes[8];
    bg_put_u64(bytes, (uint64_t)value);
    assert_in_range(size, 1, 8);
    return can_rig_download(rig, node, index, subindex, bytes, size);
}

uint32_t can_rig_write_float(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex,
                             float value) {
    return can_rig_write(rig, node, index, subindex, 4, bg_float_to_bits(value));
}

/* Leaves the value in rig->text and returns its size. */
static size_t must_upload(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex,
                          size_t capacity) {
    size_t size;
    memset(rig->text, 0, sizeof rig->text);
    uint32_t code =
        can_rig_upload(rig, node, index, subindex, (uint8_t *)rig->text, capacity, &size);
    if (code)
        fail_msg("reading %04Xh:%u of node %u gave abort %08Xh", index, subindex, node, code);
    return size;
}

uint64_t can_rig_uint(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex) {
    must_upload(rig, node, index, subindex, 8);
    return bg_get_u64((const uint8_t *)rig->text);
}

int64_t can_rig_int(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex) {
    size_t size = must_upload(rig, node, index, subindex, 8);
    return bg_sign_extend(bg_get_u64((const uint8_t *)rig->text), 8 * (unsigned)size);
}

float can_rig_float(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex) {
    assert_int_equal(must_upload(rig, node, index, subindex, 4), 4);
    return bg_float_from_bits(bg_get_u32((const uint8_t *)rig->text));
}

const char *can_rig_text(can_rig *rig, uint8_t node, uint16_t index, uint8_t subindex) {
    must_upload(rig, node, index, subindex, sizeof rig->text - 1);
    return rig->text;
}

void can_rig_save(can_rig *rig, uint8_t node) {
    assert_int_equal(can_rig_download(rig, node, 0x1010, 1, "save", 4), 0);
}
