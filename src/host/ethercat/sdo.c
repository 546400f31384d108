#include "host/ethercat/sdo.h"

static size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static void begin_request(bg_coe_request *request, unsigned command) {
    bg_clear(request->bytes + BG_MAILBOX_HEADER, BG_COE_SDO_LENGTH);
    bg_coe_put_service(request->bytes, BG_COE_SDO_REQUEST);
    request->bytes[BG_COE_COMMAND_AT] = (uint8_t)command;
    request->size = BG_ECAT_MIN_MAILBOX;
}

static void address_request(bg_coe_request *request, unsigned command,
                            const bg_transfer *transfer) {
    begin_request(request, command);
    bg_put_u16(request->bytes + BG_COE_INDEX_AT, transfer->index);
    request->bytes[BG_COE_SUBINDEX_AT] = transfer->subindex;
}

void bg_coe_sdo_start(bg_coe_sdo *sdo, bg_transfer *transfer, bg_coe_request *request) {
    *sdo = (bg_coe_sdo){.transfer = transfer};
    unsigned complete = transfer->complete_access ? BG_COE_COMPLETE_ACCESS : 0;
    if (!transfer->download) {
        transfer->size = 0;
        transfer->unsized = false;
        address_request(request, BG_COE_UPLOAD | complete, transfer);
        return;
    }
    unsigned command = BG_COE_DOWNLOAD | BG_COE_SIZE_GIVEN | complete;
    sdo->total = transfer->size;
    if (sdo->total >= 1 && sdo->total <= 4) {
        sdo->done = sdo->total;
        address_request(request, command | BG_COE_EXPEDITED | (4 - (unsigned)sdo->total) << 2,
                        transfer);
        bg_copy(request->bytes + BG_COE_VALUE_AT, transfer->bytes, sdo->total);
        return;
    }
    sdo->done = smaller(sdo->total, request->capacity - BG_COE_DATA_AT);
    address_request(request, command, transfer);
    bg_put_u32(request->bytes + BG_COE_VALUE_AT, (uint32_t)sdo->total);
    if (sdo->done)
        bg_copy(request->bytes + BG_COE_DATA_AT, transfer->bytes, sdo->done);
    request->size += sdo->done;
}

static bg_coe_verdict finish(bg_coe_sdo *sdo, bg_abort outcome) {
    sdo->outcome = outcome;
    if (!sdo->transfer->download && !outcome)
        sdo->transfer->size = sdo->done;
    return BG_COE_FINISHED;
}

static bg_coe_verdict give_up(bg_coe_sdo *sdo, bg_abort outcome, bg_coe_request *request) {
    sdo->outcome = outcome;
    address_request(request, BG_COE_ABORT, sdo->transfer);
    bg_put_u32(request->bytes + BG_COE_VALUE_AT, outcome);
    return BG_COE_GIVE_UP;
}

static bg_coe_verdict next_segment(bg_coe_sdo *sdo, bg_coe_request *request) {
    sdo->toggle = sdo->segmented ? sdo->toggle ^ BG_COE_TOGGLE : 0;
    sdo->segmented = true;
    if (!sdo->transfer->download) {
        begin_request(request, BG_COE_UPLOAD_SEGMENT | sdo->toggle);
        return BG_COE_SEND;
    }
    size_t size = smaller(sdo->total - sdo->done, request->capacity - BG_COE_SEGMENT_AT);
    size_t unused = BG_COE_MIN_SEGMENT - smaller(size, BG_COE_MIN_SEGMENT);
    unsigned last = sdo->done + size == sdo->total ? BG_COE_LAST_SEGMENT : 0;
    begin_request(request, BG_COE_DOWNLOAD_SEGMENT | sdo->toggle | (unsigned)unused << 1 | last);
    bg_copy(request->bytes + BG_COE_SEGMENT_AT, sdo->transfer->bytes + sdo->done, size);
    request->size = BG_COE_SEGMENT_AT + size + unused;
    sdo->done += size;
    return BG_COE_SEND;
}

static void keep(bg_coe_sdo *sdo, const uint8_t *bytes, size_t size) {
    if (size)
        bg_copy(sdo->transfer->bytes + sdo->done, bytes, size);
    sdo->done += size;
}

static bg_coe_verdict take_upload(bg_coe_sdo *sdo, const uint8_t *message, size_t size,
                                  bg_coe_request *request) {
    bg_transfer *transfer = sdo->transfer;
    unsigned command = message[BG_COE_COMMAND_AT];
    if (command & BG_COE_EXPEDITED) {
        transfer->unsized = !(command & BG_COE_SIZE_GIVEN);
        size_t length = transfer->unsized ? smaller(4, transfer->capacity) : 4 - (command >> 2 & 3);
        if (size < BG_COE_VALUE_AT + length)
            return finish(sdo, BG_ABORT_COMMAND);
        if (length > transfer->capacity)
            return finish(sdo, BG_ABORT_MEMORY);
        keep(sdo, message + BG_COE_VALUE_AT, length);
        return finish(sdo, BG_ABORT_NONE);
    }
    if (size < BG_COE_DATA_AT)
        return finish(sdo, BG_ABORT_COMMAND);
    sdo->total = bg_get_u32(message + BG_COE_VALUE_AT);
    size_t here = smaller(sdo->total, size - BG_COE_DATA_AT);
    if (sdo->total > transfer->capacity)
        return here < sdo->total ? give_up(sdo, BG_ABORT_MEMORY, request)
                                 : finish(sdo, BG_ABORT_MEMORY);
    keep(sdo, message + BG_COE_DATA_AT, here);
    return here < sdo->total ? next_segment(sdo, request) : finish(sdo, BG_ABORT_NONE);
}

static bg_coe_verdict take_segment(bg_coe_sdo *sdo, const uint8_t *message, size_t size,
                                   bg_coe_request *request) {
    unsigned command = message[BG_COE_COMMAND_AT];
    size_t length = size - BG_COE_SEGMENT_AT;
    if (length == BG_COE_MIN_SEGMENT)
        length -= command >> 1 & 7;
    size_t missing = sdo->total - sdo->done;
    if (command & BG_COE_LAST_SEGMENT) {
        /* What goes beyond the announced size is padding. */
        keep(sdo, message + BG_COE_SEGMENT_AT, smaller(length, missing));
        return finish(sdo, length < missing ? BG_ABORT_TOO_SHORT : BG_ABORT_NONE);
    }
    if (!length || length > missing)
        return give_up(sdo, BG_ABORT_LENGTH, request);
    keep(sdo, message + BG_COE_SEGMENT_AT, length);
    return next_segment(sdo, request);
}

static bool names_object(const bg_transfer *transfer, const uint8_t *message) {
    return bg_get_u16(message + BG_COE_INDEX_AT) == transfer->index &&
           (transfer->complete_access || message[BG_COE_SUBINDEX_AT] == transfer->subindex);
}

bg_coe_verdict bg_coe_sdo_receive(bg_coe_sdo *sdo, const uint8_t *message, size_t size,
                                  bg_coe_request *request) {
    const bg_transfer *transfer = sdo->transfer;
    unsigned service = bg_coe_service_of(message);
    if (size <= BG_COE_COMMAND_AT ||
        (service != BG_COE_SDO_RESPONSE && service != BG_COE_SDO_REQUEST))
        return BG_COE_IGNORED;
    unsigned command = message[BG_COE_COMMAND_AT] & BG_COE_COMMAND_MASK;
    if (command == BG_COE_ABORT) {
        /* Some devices leave the object out of an abort. */
        if (size < BG_COE_DATA_AT || !(sdo->segmented || names_object(transfer, message) ||
                                       !bg_get_u16(message + BG_COE_INDEX_AT)))
            return BG_COE_IGNORED;
        bg_abort code = bg_get_u32(message + BG_COE_VALUE_AT);
        return finish(sdo, code ? code : BG_ABORT_GENERAL);
    }
    if (service != BG_COE_SDO_RESPONSE)
        return BG_COE_IGNORED;

    if (sdo->segmented) {
        unsigned expected =
            transfer->download ? BG_COE_DOWNLOAD_SEGMENT_REPLY : BG_COE_UPLOAD_SEGMENT_REPLY;
        /* With the other toggle bit it is the answer before, repeated. */
        if (command != expected || (message[BG_COE_COMMAND_AT] & BG_COE_TOGGLE) != sdo->toggle)
            return BG_COE_IGNORED;
    } else if (size < BG_COE_VALUE_AT || !names_object(transfer, message) ||
               command != (transfer->download ? BG_COE_DOWNLOAD_REPLY : BG_COE_UPLOAD_REPLY)) {
        return BG_COE_IGNORED;
    }
    if (transfer->download)
        return sdo->done < sdo->total ? next_segment(sdo, request) : finish(sdo, BG_ABORT_NONE);
    return sdo->segmented ? take_segment(sdo, message, size, request)
                          : take_upload(sdo, message, size, request);
}
