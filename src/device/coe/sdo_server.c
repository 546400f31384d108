/* The SDO server: expedited, normal and segmented transfers. */
#include "device/coe/services.h"

enum {
    EXPEDITED_SIZE = 4,
    FIRST_ROOM = BG_COE_MAILBOX_SIZE - BG_COE_DATA_AT,
    SEGMENT_ROOM = BG_COE_MAILBOX_SIZE - BG_COE_SEGMENT_AT,
    SEGMENT_OVERHEAD = BG_COE_SEGMENT_AT - BG_MAILBOX_HEADER
};

typedef struct bg_coe_transfer transfer;

typedef struct exchange {
    const uint8_t *request;
    uint8_t *reply;
    size_t request_length, reply_length;
    uint8_t command;
} exchange;

static size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

/* Copies the next part of an upload, and returns its size. */
static size_t give(bg_coe *node, uint8_t *bytes, size_t room) {
    transfer *sdo = &node->transfer;
    size_t size = smaller(sdo->size - sdo->done, room);
    if (sdo->complete || !sdo->ref.entry)
        bg_copy(bytes, sdo->bytes + sdo->done, size);
    else
        bg_value_encode(&node->device, &sdo->ref, sdo->done, bytes, size);
    sdo->done += size;
    sdo->direction = sdo->done < sdo->size ? BG_COE_UPLOAD : 0;
    return size;
}

static bg_abort open_upload(bg_coe *node) {
    transfer *sdo = &node->transfer;
    bg_abort refusal =
        bg_access_find(&node->device, sdo->index, sdo->complete ? 0 : sdo->subindex, &sdo->ref);
    if (refusal == BG_ABORT_NO_OBJECT && sdo->index == BG_OBJECT_OUTPUT_ASSIGNMENT &&
        sdo->subindex == 0) {
        /* SOEM and ethercrab ask for it because 1C00h lists SyncManager 2. */
        sdo->ref.entry = NULL;
        sdo->size = sdo->complete ? 2 : 1;
        bg_put_u16(sdo->bytes, 0);
        return BG_ABORT_NONE;
    }
    if (!refusal)
        refusal = sdo->complete ? bg_coe_read_complete(node) : bg_coe_begin_read(node, &sdo->ref);
    if (!refusal && !sdo->complete)
        sdo->size = bg_value_encode(&node->device, &sdo->ref, 0, NULL, 0);
    return refusal;
}

static bg_abort begin_upload(bg_coe *node, exchange *turn) {
    const transfer *sdo = &node->transfer;
    bg_abort refusal = open_upload(node);
    if (refusal)
        return refusal;
    unsigned command =
        BG_COE_UPLOAD_REPLY | BG_COE_SIZE_GIVEN | (turn->command & BG_COE_COMPLETE_ACCESS);
    if (sdo->size > 0 && sdo->size <= EXPEDITED_SIZE) {
        command |= BG_COE_EXPEDITED | (unsigned)(EXPEDITED_SIZE - sdo->size) << 2;
        give(node, turn->reply + BG_COE_VALUE_AT, EXPEDITED_SIZE);
    } else {
        bg_put_u32(turn->reply + BG_COE_VALUE_AT, (uint32_t)sdo->size);
        turn->reply_length += give(node, turn->reply + BG_COE_DATA_AT, FIRST_ROOM);
    }
    turn->reply[BG_COE_COMMAND_AT] = (uint8_t)command;
    return BG_ABORT_NONE;
}

static bg_abort continue_upload(bg_coe *node, exchange *turn) {
    size_t size = give(node, turn->reply + BG_COE_SEGMENT_AT, SEGMENT_ROOM);
    unsigned command = BG_COE_UPLOAD_SEGMENT_REPLY | (turn->command & BG_COE_TOGGLE);
    if (size < BG_COE_MIN_SEGMENT)
        command |= (unsigned)(BG_COE_MIN_SEGMENT - size) << 1;
    else
        turn->reply_length = size + SEGMENT_OVERHEAD;
    if (!node->transfer.direction)
        command |= BG_COE_LAST_SEGMENT;
    turn->reply[BG_COE_COMMAND_AT] = (uint8_t)command;
    return BG_ABORT_NONE;
}

/* Takes the next part of a download, and writes the value after the last. */
static bg_abort take(bg_coe *node, const uint8_t *bytes, size_t size, bool last) {
    transfer *sdo = &node->transfer;
    if (size > sdo->size - sdo->done)
        return BG_ABORT_TOO_LONG;
    bg_copy(sdo->bytes + sdo->done, bytes, size);
    sdo->done += size;
    sdo->direction = last ? 0 : BG_COE_DOWNLOAD;
    if (!last)
        return BG_ABORT_NONE;
    if (sdo->done < sdo->size)
        return BG_ABORT_TOO_SHORT;
    return sdo->complete ? bg_coe_write_complete(node)
                         : bg_access_write(&node->device, &sdo->ref, sdo->bytes, sdo->size);
}

static size_t expedited_size(const transfer *sdo, unsigned command) {
    if (command & BG_COE_SIZE_GIVEN)
        return EXPEDITED_SIZE - (command >> 2 & 3);
    size_t own = sdo->complete ? 0 : bg_type_of(sdo->ref.entry->type)->wire_size;
    return own && own < EXPEDITED_SIZE ? own : EXPEDITED_SIZE;
}

static bg_abort begin_download(bg_coe *node, exchange *turn) {
    transfer *sdo = &node->transfer;
    if (turn->request_length < BG_COE_SDO_LENGTH)
        return BG_ABORT_LENGTH;
    bg_abort refusal =
        bg_access_find(&node->device, sdo->index, sdo->complete ? 0 : sdo->subindex, &sdo->ref);
    if (!refusal && !sdo->complete)
        refusal = bg_access_may_write(&node->device, &sdo->ref);
    if (refusal)
        return refusal;
    turn->reply[BG_COE_COMMAND_AT] =
        BG_COE_DOWNLOAD_REPLY | (turn->command & BG_COE_COMPLETE_ACCESS);
    if (turn->command & BG_COE_EXPEDITED) {
        sdo->size = expedited_size(sdo, turn->command);
        return take(node, turn->request + BG_COE_VALUE_AT, sdo->size, true);
    }
    sdo->size = bg_get_u32(turn->request + BG_COE_VALUE_AT);
    refusal = sdo->complete ? BG_ABORT_NONE : bg_value_check_size(sdo->ref.entry, sdo->size);
    if (refusal)
        return refusal;
    if (sdo->size > sizeof sdo->bytes)
        return BG_ABORT_MEMORY;
    size_t size = smaller(turn->request_length - BG_COE_SDO_LENGTH, sdo->size);
    return take(node, turn->request + BG_COE_DATA_AT, size, size == sdo->size);
}

static bg_abort continue_download(bg_coe *node, exchange *turn) {
    size_t size = turn->request_length - SEGMENT_OVERHEAD;
    if (size == BG_COE_MIN_SEGMENT)
        size -= turn->command >> 1 & 7U;
    turn->reply[BG_COE_COMMAND_AT] =
        BG_COE_DOWNLOAD_SEGMENT_REPLY | (turn->command & BG_COE_TOGGLE);
    return take(node, turn->request + BG_COE_SEGMENT_AT, size, turn->command & BG_COE_LAST_SEGMENT);
}

static bg_abort serve_segment(bg_coe *node, exchange *turn, unsigned direction) {
    transfer *sdo = &node->transfer;
    if (sdo->direction != direction)
        return BG_ABORT_COMMAND;
    if ((turn->command & BG_COE_TOGGLE) != sdo->toggle)
        return BG_ABORT_TOGGLE;
    sdo->toggle ^= BG_COE_TOGGLE;
    return direction == BG_COE_UPLOAD ? continue_upload(node, turn) : continue_download(node, turn);
}

static void put_address(const transfer *sdo, uint8_t *reply) {
    bg_put_u16(reply + BG_COE_INDEX_AT, sdo->index);
    reply[BG_COE_SUBINDEX_AT] = sdo->subindex;
}

static bg_abort serve_first(bg_coe *node, exchange *turn, unsigned kind) {
    transfer *sdo = &node->transfer;
    sdo->index = bg_get_u16(turn->request + BG_COE_INDEX_AT);
    sdo->subindex = turn->request[BG_COE_SUBINDEX_AT];
    sdo->complete = turn->command & BG_COE_COMPLETE_ACCESS;
    sdo->done = sdo->toggle = 0;
    put_address(sdo, turn->reply);
    if (kind == BG_COE_UPLOAD)
        return begin_upload(node, turn);
    return kind == BG_COE_DOWNLOAD ? begin_download(node, turn) : BG_ABORT_COMMAND;
}

size_t bg_coe_sdo_serve(bg_coe *node, const uint8_t *request, size_t length, uint8_t *reply) {
    exchange turn = {request, reply, length, BG_COE_SDO_LENGTH, request[BG_COE_COMMAND_AT]};
    unsigned kind = turn.command & BG_COE_COMMAND_MASK;
    bg_abort refusal;
    if (kind == BG_COE_ABORT) {
        node->transfer.direction = 0;
        return 0;
    }
    if (kind == BG_COE_UPLOAD_SEGMENT)
        refusal = serve_segment(node, &turn, BG_COE_UPLOAD);
    else if (kind == BG_COE_DOWNLOAD_SEGMENT)
        refusal = serve_segment(node, &turn, BG_COE_DOWNLOAD);
    else
        refusal = serve_first(node, &turn, kind);

    bg_coe_put_service(reply, refusal ? BG_COE_SDO_REQUEST : BG_COE_SDO_RESPONSE);
    if (!refusal)
        return turn.reply_length;
    if (bg_coe_firmware_of(node)->one_length_abort &&
        (refusal == BG_ABORT_TOO_LONG || refusal == BG_ABORT_TOO_SHORT))
        refusal = BG_ABORT_LENGTH;
    node->transfer.direction = 0;
    reply[BG_COE_COMMAND_AT] = BG_COE_ABORT;
    put_address(&node->transfer, reply);
    bg_put_u32(reply + BG_COE_VALUE_AT, refusal);
    return BG_COE_SDO_LENGTH;
}
