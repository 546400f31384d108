/* The SDO server: expedited and segmented transfers, both ways (CiA 301, 7.2.4). */
#include "device/canopen/services.h"

enum {
    TIMEOUT_TICKS = 1000 * BG_TICKS_PER_MS
};

enum {
    IDLE, /* 0, for bg_sdo_server_drop() */
    UPLOADING,
    DOWNLOADING,
    ANSWER_HELD /* the write is done, and the device is still busy with it */
};

enum {
    AT_INDEX = 1,
    AT_SUBINDEX = 3,
    AT_DATA = 4,
    EXPEDITED_SIZE = 4,
    SEGMENT_SIZE = 7
};

static void wait_in(bg_canopen *node, bg_sdo_server *sdo, uint8_t phase) {
    sdo->phase = phase;
    bg_canopen_set_timer(node, &sdo->due_ns, TIMEOUT_TICKS);
    bg_canopen_wake(node);
}

static void begin_segments(bg_canopen *node, bg_sdo_server *sdo, uint8_t phase, size_t size) {
    sdo->size = (uint32_t)size;
    sdo->done = 0;
    sdo->toggle = 0;
    wait_in(node, sdo, phase);
}

static bg_abort begin_upload(bg_canopen *node, bg_sdo_server *sdo) {
    uint8_t *answer = sdo->answer.data;
    bg_abort refusal = bg_access_begin_read(&node->device, &sdo->ref);
    if (refusal)
        return refusal;
    size_t size = bg_type_of(sdo->ref.entry->type)->wire_size;
    uint32_t value;
    if (size > 0 && size <= EXPEDITED_SIZE) {
        value = bg_value_get(&node->device, &sdo->ref);
    } else {
        /* A copy keeps a value that changes between segments in one piece. */
        size = bg_value_encode(&node->device, &sdo->ref, 0, sdo->buffer, BG_MAX_SDO_DOWNLOAD);
        value = bg_get_u32(sdo->buffer);
    }
    if (size > 0 && size <= EXPEDITED_SIZE) {
        size_t unused = EXPEDITED_SIZE - size;
        answer[0] = (uint8_t)(BG_SDO_UPLOAD_ANSWER | BG_SDO_EXPEDITED | BG_SDO_SIZED | unused << 2);
        bg_put_u32(answer + AT_DATA, value << 8 * unused >> 8 * unused);
        return BG_ABORT_NONE;
    }
    answer[0] = BG_SDO_UPLOAD_ANSWER | BG_SDO_SIZED;
    bg_put_u32(answer + AT_DATA, (uint32_t)size);
    begin_segments(node, sdo, UPLOADING, size);
    return BG_ABORT_NONE;
}

static void upload_segment(bg_canopen *node, bg_sdo_server *sdo) {
    uint8_t *answer = sdo->answer.data;
    uint32_t left = sdo->size - sdo->done;
    if (sdo->size > BG_MAX_SDO_DOWNLOAD)
        bg_value_encode(&node->device, &sdo->ref, sdo->done, answer + 1, SEGMENT_SIZE);
    else
        for (size_t i = 0; i < SEGMENT_SIZE; i++)
            answer[1 + i] = i < left ? sdo->buffer[sdo->done + i] : 0;
    sdo->done += SEGMENT_SIZE;
    if (left <= SEGMENT_SIZE)
        answer[0] |= (uint8_t)(BG_SDO_LAST | (SEGMENT_SIZE - left) << 1);
    else
        wait_in(node, sdo, UPLOADING);
}

static bg_abort finish_download(bg_canopen *node, bg_sdo_server *sdo, const uint8_t *bytes,
                                size_t size) {
    bg_device *device = &node->device;
    bg_abort refusal = bg_access_write(device, &sdo->ref, bytes, size);
    if (bg_canopen_is_talking(node) && !bg_canopen_is_due(node, &device->busy_until_ns)) {
        sdo->phase = ANSWER_HELD;
        sdo->due_ns = device->busy_until_ns;
    }
    return refusal;
}

static bg_abort begin_download(bg_canopen *node, bg_sdo_server *sdo, const uint8_t *request) {
    /* A request that gives no size may carry as many bytes as the entry takes. */
    size_t size = bg_value_capacity(sdo->ref.entry);
    sdo->answer.data[0] = BG_SDO_DOWNLOAD_ANSWER;
    sdo->sized = request[0] & BG_SDO_SIZED;
    if (request[0] & BG_SDO_EXPEDITED) {
        if (sdo->sized)
            size = EXPEDITED_SIZE - (request[0] >> 2 & 3U);
        else if (size == 0 || size > EXPEDITED_SIZE)
            size = EXPEDITED_SIZE;
        return finish_download(node, sdo, request + AT_DATA, size);
    }

    bg_abort refusal = bg_access_may_write(&node->device, &sdo->ref);
    if (!refusal && sdo->sized) {
        size = bg_get_u32(request + AT_DATA);
        refusal = bg_value_check_size(sdo->ref.entry, size);
        if (!refusal && size > BG_MAX_SDO_DOWNLOAD)
            refusal = BG_ABORT_MEMORY;
    }
    if (!refusal)
        begin_segments(node, sdo, DOWNLOADING, size);
    return refusal;
}

static bg_abort download_segment(bg_canopen *node, bg_sdo_server *sdo, const uint8_t *request) {
    /* The buffer has room for a whole segment past its limit. */
    bg_copy(sdo->buffer + sdo->done, request + 1, SEGMENT_SIZE);
    sdo->done += SEGMENT_SIZE - (request[0] >> 1 & 7U);
    if (sdo->done > sdo->size)
        return BG_ABORT_TOO_LONG;
    if (sdo->done > BG_MAX_SDO_DOWNLOAD)
        return BG_ABORT_MEMORY;
    sdo->answer.data[0] |= BG_SDO_DOWNLOAD_SEGMENT_ANSWER;
    if (!(request[0] & BG_SDO_LAST)) {
        wait_in(node, sdo, DOWNLOADING);
        return BG_ABORT_NONE;
    }
    if (sdo->sized && sdo->done < sdo->size)
        return BG_ABORT_TOO_SHORT;
    return finish_download(node, sdo, sdo->buffer, sdo->done);
}

static bg_abort continue_transfer(bg_canopen *node, bg_sdo_server *sdo, const uint8_t *request,
                                  uint8_t phase) {
    if (phase != UPLOADING && phase != DOWNLOADING)
        sdo->address = 0;
    if (phase != (request[0] & BG_SDO_COMMAND_MASK ? UPLOADING : DOWNLOADING))
        return BG_ABORT_COMMAND;
    if ((request[0] & BG_SDO_TOGGLE) != sdo->toggle)
        return BG_ABORT_TOGGLE;
    bg_put_u32(sdo->answer.data, sdo->toggle);
    sdo->toggle ^= BG_SDO_TOGGLE;
    if (phase == DOWNLOADING)
        return download_segment(node, sdo, request);
    upload_segment(node, sdo);
    return BG_ABORT_NONE;
}

/* A client that begins anew has given up any transfer before. */
static bg_abort begin_transfer(bg_canopen *node, bg_sdo_server *sdo, const uint8_t *request,
                               uint8_t command) {
    sdo->address = bg_get_u32(request);
    bg_put_u32(sdo->answer.data, sdo->address);
    if (command > BG_SDO_ABORT) /* block transfers, and what is reserved */
        return BG_ABORT_COMMAND;
    bg_abort refusal = bg_access_find(&node->device, bg_get_u16(request + AT_INDEX),
                                      request[AT_SUBINDEX], &sdo->ref);
    if (refusal)
        return refusal;
    return command == BG_SDO_UPLOAD ? begin_upload(node, sdo) : begin_download(node, sdo, request);
}

static BG_APART void conclude(const bg_canopen *node, bg_sdo_server *sdo, bg_abort refusal) {
    if (refusal) {
        /* An abort names its object, which a segment does not. */
        bg_put_u32(sdo->answer.data, sdo->address);
        sdo->answer.data[0] = BG_SDO_ABORT;
        bg_put_u32(sdo->answer.data + AT_DATA, refusal);
    }
    if (sdo->phase != ANSWER_HELD)
        bg_canopen_send(node, &sdo->answer);
}

void bg_sdo_server_receive(bg_canopen *node, bg_sdo_server *sdo, const bg_can_frame *frame) {
    uint8_t command = frame->data[0] & BG_SDO_COMMAND_MASK;
    uint8_t phase = sdo->phase;
    sdo->phase = IDLE;
    if (command == BG_SDO_ABORT)
        return;

    sdo->answer.id = (uint16_t)(BG_COB_SDO_ANSWER + node->device.node_id);
    sdo->answer.length = 8;
    bg_put_u32(sdo->answer.data + AT_DATA, 0);
    bool is_segment = command == BG_SDO_UPLOAD_SEGMENT || command == BG_SDO_DOWNLOAD_SEGMENT;
    conclude(node, sdo,
             is_segment ? continue_transfer(node, sdo, frame->data, phase)
                        : begin_transfer(node, sdo, frame->data, command));
}

void bg_sdo_server_process(bg_canopen *node, bg_sdo_server *sdo) {
    uint8_t phase = sdo->phase;
    if (phase == IDLE || !bg_canopen_is_due(node, &sdo->due_ns))
        return;
    sdo->phase = IDLE;
    conclude(node, sdo, phase == ANSWER_HELD ? BG_ABORT_NONE : BG_ABORT_TIMEOUT);
}
