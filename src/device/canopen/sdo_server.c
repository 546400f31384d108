/* The SDO server: expedited and segmented transfers, both ways (CiA 301, 7.2.4). */
#include "device/canopen/services.h"

#define TIMEOUT_NS BG_SECOND

enum {
    IDLE,
    UPLOADING,
    DOWNLOADING,
    ANSWER_HELD /* the write is done, and the device is still busy with it */
};

enum {
    AT_INDEX = 1,
    AT_SUBINDEX = 3,
    AT_DATA = 4,
    ADDRESS_SIZE = 3,
    EXPEDITED_SIZE = 4,
    SEGMENT_SIZE = 7
};

void bg_sdo_server_drop(bg_canopen *node) {
    node->sdo.phase = IDLE;
}

static void wait_until(bg_canopen *node, uint8_t phase, uint64_t due_ns) {
    node->sdo.phase = phase;
    node->sdo.due_ns = due_ns;
    bg_canopen_wake(node, due_ns);
}

static void await_segment(bg_canopen *node, uint8_t phase) {
    wait_until(node, phase, node->device.now_ns + TIMEOUT_NS);
}

static void begin_segments(bg_canopen *node, uint8_t phase, uint32_t size) {
    node->sdo.size = size;
    node->sdo.done = 0;
    node->sdo.toggle = 0;
    await_segment(node, phase);
}

/* An abort names its object, which a segment does not. */
static void name_transfer(bg_sdo_server *sdo) {
    bg_put_u16(sdo->answer.data + AT_INDEX, sdo->ref.object->index);
    sdo->answer.data[AT_SUBINDEX] = sdo->ref.subindex;
}

static void refuse(bg_sdo_server *sdo, bg_abort code) {
    sdo->answer.data[0] = BG_SDO_ABORT;
    bg_put_u32(sdo->answer.data + AT_DATA, code);
}

static bg_abort begin_upload(bg_canopen *node) {
    bg_sdo_server *sdo = &node->sdo;
    uint8_t *answer = sdo->answer.data;
    bg_abort refusal = bg_access_begin_read(&node->device, &sdo->ref);
    if (refusal)
        return refusal;
    size_t size = bg_type_of(sdo->ref.entry->type)->wire_size;
    if (size > 0 && size <= EXPEDITED_SIZE) {
        uint32_t mask = UINT32_MAX >> 8 * (EXPEDITED_SIZE - size);
        bg_put_u32(answer + AT_DATA, bg_value_get(&node->device, &sdo->ref) & mask);
    } else {
        size = bg_value_encode(&node->device, &sdo->ref, 0, answer + AT_DATA, EXPEDITED_SIZE);
    }
    if (size > 0 && size <= EXPEDITED_SIZE) {
        answer[0] = (uint8_t)(BG_SDO_UPLOAD_ANSWER | BG_SDO_EXPEDITED | BG_SDO_SIZED |
                              (EXPEDITED_SIZE - size) << 2);
        return BG_ABORT_NONE;
    }
    /* A copy keeps a value that changes between segments in one piece. */
    bg_value_encode(&node->device, &sdo->ref, 0, sdo->buffer, sizeof sdo->buffer);
    answer[0] = BG_SDO_UPLOAD_ANSWER | BG_SDO_SIZED;
    bg_put_u32(answer + AT_DATA, (uint32_t)size);
    begin_segments(node, UPLOADING, (uint32_t)size);
    return BG_ABORT_NONE;
}

static void upload_segment(bg_canopen *node) {
    bg_sdo_server *sdo = &node->sdo;
    uint8_t *answer = sdo->answer.data;
    uint32_t size = sdo->size - sdo->done < SEGMENT_SIZE ? sdo->size - sdo->done : SEGMENT_SIZE;
    if (sdo->size <= sizeof sdo->buffer)
        bg_copy(answer + 1, sdo->buffer + sdo->done, size);
    else
        bg_value_encode(&node->device, &sdo->ref, sdo->done, answer + 1, size);
    sdo->done += size;
    answer[0] = (uint8_t)(BG_SDO_UPLOAD_SEGMENT_ANSWER | sdo->toggle | (SEGMENT_SIZE - size) << 1);
    if (sdo->done == sdo->size)
        answer[0] |= BG_SDO_LAST;
    else
        await_segment(node, UPLOADING);
}

static bg_abort finish_download(bg_canopen *node, const uint8_t *bytes, size_t size) {
    bg_device *device = &node->device;
    bg_abort refusal = bg_access_write(device, &node->sdo.ref, bytes, size);
    if (device->busy_until_ns > device->now_ns && bg_canopen_is_talking(node))
        wait_until(node, ANSWER_HELD, device->busy_until_ns);
    return refusal;
}

/* A request that gives no size carries as many bytes as the entry takes. */
static size_t expedited_size(const bg_entry *entry, uint8_t command) {
    if (command & BG_SDO_SIZED)
        return EXPEDITED_SIZE - (command >> 2 & 3U);
    size_t size = EXPEDITED_SIZE;
    while (size > 1 && bg_value_check_size(entry, size) == BG_ABORT_TOO_LONG)
        size--;
    return size;
}

static bg_abort begin_download(bg_canopen *node, const uint8_t *request) {
    bg_sdo_server *sdo = &node->sdo;
    sdo->answer.data[0] = BG_SDO_DOWNLOAD_ANSWER;
    if (request[0] & BG_SDO_EXPEDITED)
        return finish_download(node, request + AT_DATA, expedited_size(sdo->ref.entry, request[0]));

    sdo->sized = request[0] & BG_SDO_SIZED;
    uint32_t size = sdo->sized ? bg_get_u32(request + AT_DATA) : 0;
    bg_abort refusal = bg_access_may_write(&node->device, &sdo->ref);
    if (!refusal && sdo->sized)
        refusal = bg_value_check_size(sdo->ref.entry, size);
    if (!refusal && size > sizeof sdo->buffer)
        refusal = BG_ABORT_MEMORY;
    if (!refusal)
        begin_segments(node, DOWNLOADING, size);
    return refusal;
}

static bg_abort download_segment(bg_canopen *node, const uint8_t *request) {
    bg_sdo_server *sdo = &node->sdo;
    uint32_t size = SEGMENT_SIZE - (request[0] >> 1 & 7U);
    uint32_t total = sdo->done + size;
    if (sdo->sized ? total > sdo->size
                   : bg_value_check_size(sdo->ref.entry, total) == BG_ABORT_TOO_LONG)
        return BG_ABORT_TOO_LONG;
    if (total > sizeof sdo->buffer)
        return BG_ABORT_MEMORY;
    bg_copy(sdo->buffer + sdo->done, request + 1, size);
    sdo->done = total;
    sdo->answer.data[0] = BG_SDO_DOWNLOAD_SEGMENT_ANSWER | sdo->toggle;
    if (request[0] & BG_SDO_LAST)
        return total < sdo->size ? BG_ABORT_TOO_SHORT : finish_download(node, sdo->buffer, total);
    await_segment(node, DOWNLOADING);
    return BG_ABORT_NONE;
}

static bg_abort continue_transfer(bg_canopen *node, const uint8_t *request, uint8_t phase) {
    uint8_t expected = phase == UPLOADING ? BG_SDO_UPLOAD_SEGMENT : BG_SDO_DOWNLOAD_SEGMENT;
    bg_abort refusal = BG_ABORT_NONE;
    if ((request[0] & BG_SDO_COMMAND_MASK) != expected)
        return BG_ABORT_COMMAND;
    if ((request[0] & BG_SDO_TOGGLE) != node->sdo.toggle)
        return BG_ABORT_TOGGLE;
    if (phase == UPLOADING)
        upload_segment(node);
    else
        refusal = download_segment(node, request);
    node->sdo.toggle ^= BG_SDO_TOGGLE;
    return refusal;
}

/* A client that begins anew has given up any transfer before. */
static bg_abort begin_transfer(bg_canopen *node, const uint8_t *request, uint8_t command) {
    bg_copy(node->sdo.answer.data + AT_INDEX, request + AT_INDEX, ADDRESS_SIZE);
    if (command != BG_SDO_UPLOAD && command != BG_SDO_DOWNLOAD)
        return BG_ABORT_COMMAND;
    bg_abort refusal = bg_access_find(&node->device, bg_get_u16(request + AT_INDEX),
                                      request[AT_SUBINDEX], &node->sdo.ref);
    if (refusal)
        return refusal;
    return command == BG_SDO_UPLOAD ? begin_upload(node) : begin_download(node, request);
}

void bg_sdo_server_receive(bg_canopen *node, const bg_can_frame *frame) {
    bg_sdo_server *sdo = &node->sdo;
    if (frame->length != 8)
        return;
    uint8_t command = frame->data[0] & BG_SDO_COMMAND_MASK;
    uint8_t phase = sdo->phase;
    sdo->phase = IDLE;
    if (command == BG_SDO_ABORT)
        return;

    sdo->answer = (bg_can_frame){(uint16_t)(BG_COB_SDO_ANSWER + node->device.node_id), 8, {0}};
    bg_abort refusal = BG_ABORT_COMMAND;
    if (command != BG_SDO_UPLOAD_SEGMENT && command != BG_SDO_DOWNLOAD_SEGMENT) {
        refusal = begin_transfer(node, frame->data, command);
    } else if (phase == UPLOADING || phase == DOWNLOADING) {
        refusal = continue_transfer(node, frame->data, phase);
        if (refusal)
            name_transfer(sdo);
    }
    if (refusal)
        refuse(sdo, refusal);
    if (sdo->phase != ANSWER_HELD)
        bg_canopen_send(node, &sdo->answer);
}

uint64_t bg_sdo_server_process(bg_canopen *node) {
    bg_sdo_server *sdo = &node->sdo;
    if (sdo->phase == IDLE)
        return BG_NEVER;
    if (node->device.now_ns < sdo->due_ns)
        return sdo->due_ns;
    if (sdo->phase != ANSWER_HELD) {
        name_transfer(sdo);
        refuse(sdo, BG_ABORT_TIMEOUT);
    }
    sdo->phase = IDLE;
    bg_canopen_send(node, &sdo->answer);
    return BG_NEVER;
}
