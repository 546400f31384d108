#include "host/canopen/sdo_client.h"

#include <string.h>

#include "core/bytes.h"
#include "core/canopen.h"

typedef enum step {
    UPLOAD,
    UPLOAD_SEGMENT,
    DOWNLOAD,
    DOWNLOAD_SEGMENT,
    LEAVE_FOR_BLOCK, /* aborting an upload that turned out to be long */
    BLOCK_UPLOAD,
    BLOCK_UPLOAD_DATA,
    BLOCK_UPLOAD_END,
    BLOCK_DOWNLOAD,
    BLOCK_DOWNLOAD_DATA,
    BLOCK_DOWNLOAD_END
} step;

enum {
    SEGMENT = 7,
    /* Below this, a block transfer saves too little to be worth a refusal. */
    BLOCK_FROM = 128,
    MAX_BLOCK = 127,
    BLOCK_CRC = 0x04,
    BLOCK_SIZED = 0x02,
    BLOCK_END = 0x01,
    BLOCK_ACKNOWLEDGE = 0x02,
    BLOCK_START = 0x03,
    BLOCK_LAST = 0x80
};

/* CiA 301 7.2.4.3.16. */
static uint16_t block_crc(const uint8_t *bytes, size_t size) {
    unsigned crc = 0;
    for (size_t i = 0; i < size; i++) {
        crc ^= (unsigned)bytes[i] << 8;
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1;
    }
    return (uint16_t)crc;
}

static uint8_t *request(bg_sdo_client *client, step next, unsigned command) {
    memset(client->request, 0, sizeof client->request);
    client->request[0] = (uint8_t)command;
    client->step = (uint8_t)next;
    client->has_request = true;
    return client->request;
}

static void request_object(bg_sdo_client *client, step next, unsigned command, uint32_t data) {
    uint8_t *frame = request(client, next, command);
    bg_put_u16(frame + 1, client->transfer->index);
    frame[3] = client->transfer->subindex;
    bg_put_u32(frame + 4, data);
}

static void finish(bg_sdo_client *client, bg_abort outcome) {
    client->done = true;
    client->outcome = outcome;
    if (!client->transfer->download)
        client->transfer->size = client->offset;
}

static void give_up(bg_sdo_client *client, bg_abort outcome) {
    request_object(client, client->step, BG_SDO_ABORT, outcome);
    finish(client, outcome);
}

static void initiate(bg_sdo_client *client) {
    const bg_transfer *transfer = client->transfer;
    size_t size = transfer->size;
    if (!transfer->download)
        request_object(client, UPLOAD, BG_SDO_UPLOAD, 0);
    else if (size >= 1 && size <= 4)
        request_object(client, DOWNLOAD,
                       BG_SDO_DOWNLOAD | BG_SDO_EXPEDITED | BG_SDO_SIZED |
                           (unsigned)(4 - size) << 2,
                       (uint32_t)bg_get_uint(transfer->bytes, size));
    else if (transfer->block && size >= BLOCK_FROM && !client->block_refused)
        request_object(client, BLOCK_DOWNLOAD, BG_SDO_BLOCK_DOWNLOAD | BLOCK_CRC | BLOCK_SIZED,
                       (uint32_t)size);
    else
        request_object(client, DOWNLOAD, BG_SDO_DOWNLOAD | BG_SDO_SIZED, (uint32_t)size);
}

void bg_sdo_client_begin(bg_sdo_client *client, bg_transfer *transfer) {
    *client = (bg_sdo_client){.transfer = transfer, .expected = SIZE_MAX};
    initiate(client);
}

/* Uploads ------------------------------------------------------------------------------------ */

static bool store(bg_sdo_client *client, const uint8_t *bytes, size_t size) {
    if (size > client->transfer->capacity - client->offset) {
        give_up(client, BG_ABORT_MEMORY);
        return false;
    }
    if (size)
        memcpy(client->transfer->bytes + client->offset, bytes, size);
    client->offset += size;
    return true;
}

static void finish_upload(bg_sdo_client *client) {
    bool whole = client->expected == SIZE_MAX || client->expected == client->offset;
    finish(client, whole ? BG_ABORT_NONE : BG_ABORT_LENGTH);
}

static bool take_expedited(bg_sdo_client *client, const uint8_t *answer, size_t length) {
    bg_transfer *transfer = client->transfer;
    transfer->unsized = !(answer[0] & BG_SDO_SIZED);
    size_t size = transfer->unsized ? 4 : 4 - (size_t)(answer[0] >> 2 & 3);
    if (length < 4 + size)
        return false;
    /* Some devices pad a short value to four bytes. */
    while (size > transfer->capacity && size > 1 &&
           (transfer->unsized || answer[3 + size] == 0 ||
            (answer[3 + size] == 0xFF && answer[2 + size] & 0x80)))
        size--;
    if (size > transfer->capacity)
        finish(client, BG_ABORT_MEMORY);
    else if (store(client, answer + 4, size))
        finish_upload(client);
    return true;
}

static bool take_upload_answer(bg_sdo_client *client, const uint8_t *answer, size_t length) {
    if (answer[0] & BG_SDO_EXPEDITED)
        return take_expedited(client, answer, length);
    if (length < 8)
        return false;
    client->expected = answer[0] & BG_SDO_SIZED ? bg_get_u32(answer + 4) : SIZE_MAX;
    bool sized = client->expected != SIZE_MAX;
    if (sized && client->expected > client->transfer->capacity)
        give_up(client, BG_ABORT_MEMORY);
    else if (sized && client->expected >= BLOCK_FROM && client->transfer->block &&
             client->step == UPLOAD && !client->block_refused)
        request_object(client, LEAVE_FOR_BLOCK, BG_SDO_ABORT, BG_ABORT_GENERAL);
    else
        request(client, UPLOAD_SEGMENT, BG_SDO_UPLOAD_SEGMENT);
    return true;
}

static bool take_upload_segment(bg_sdo_client *client, const uint8_t *answer, size_t length) {
    size_t size = SEGMENT - (size_t)(answer[0] >> 1 & 7);
    if (length < 1 + size)
        return false;
    if (size == 0 && !(answer[0] & BG_SDO_LAST)) {
        give_up(client, BG_ABORT_LENGTH); /* it might never end */
    } else if (store(client, answer + 1, size)) {
        client->toggle = !client->toggle;
        if (answer[0] & BG_SDO_LAST)
            finish_upload(client);
        else
            request(client, UPLOAD_SEGMENT,
                    BG_SDO_UPLOAD_SEGMENT | (client->toggle ? BG_SDO_TOGGLE : 0));
    }
    return true;
}

static void take_block_upload_answer(bg_sdo_client *client, const uint8_t *answer) {
    client->with_crc = answer[0] & BLOCK_CRC;
    client->expected = answer[0] & BLOCK_SIZED ? bg_get_u32(answer + 4) : SIZE_MAX;
    request(client, BLOCK_UPLOAD_DATA, BG_SDO_BLOCK_UPLOAD | BLOCK_START);
}

static bool take_block_segment(bg_sdo_client *client, const uint8_t *answer) {
    unsigned sequence = answer[0] & MAX_BLOCK;
    bool last = answer[0] & BLOCK_LAST;
    bool in_order = sequence == client->sequence + 1U;
    if (in_order) {
        client->sequence++;
        client->block_ended = last;
        /* How much of the last segment counts is told only afterwards. */
        if (last)
            memcpy(client->last_segment, answer + 1, SEGMENT);
        else if (!store(client, answer + 1, SEGMENT))
            return true;
    }
    if (last || sequence == MAX_BLOCK) {
        uint8_t *frame = request(client, client->block_ended ? BLOCK_UPLOAD_END : BLOCK_UPLOAD_DATA,
                                 BG_SDO_BLOCK_UPLOAD | BLOCK_ACKNOWLEDGE);
        frame[1] = client->sequence;
        frame[2] = MAX_BLOCK;
        client->sequence = 0;
    }
    return in_order;
}

static void take_block_upload_end(bg_sdo_client *client, const uint8_t *answer) {
    if (!store(client, client->last_segment, SEGMENT - (size_t)(answer[0] >> 2 & 7)))
        return;
    if (client->with_crc &&
        bg_get_u16(answer + 1) != block_crc(client->transfer->bytes, client->offset)) {
        give_up(client, BG_ABORT_CRC);
        return;
    }
    request(client, BLOCK_UPLOAD_END, BG_SDO_BLOCK_UPLOAD | BLOCK_END);
    finish_upload(client);
}

/* Downloads ---------------------------------------------------------------------------------- */

/* Puts up to a segment of the value, from `at` on, after the command byte. */
static size_t fill_segment(bg_sdo_client *client, size_t at) {
    size_t left = client->transfer->size - at;
    size_t size = left < SEGMENT ? left : SEGMENT;
    if (size)
        memcpy(client->request + 1, client->transfer->bytes + at, size);
    return size;
}

static void send_segment(bg_sdo_client *client) {
    uint8_t *frame = request(client, DOWNLOAD_SEGMENT, client->toggle ? BG_SDO_TOGGLE : 0);
    size_t size = fill_segment(client, client->offset);
    client->offset += size;
    frame[0] |= (uint8_t)((SEGMENT - size) << 1 | (client->offset == client->transfer->size));
}

static void send_block_segment(bg_sdo_client *client) {
    size_t at = client->offset + (size_t)client->sequence * SEGMENT;
    uint8_t *frame = request(client, BLOCK_DOWNLOAD_DATA, ++client->sequence);
    client->block_ended = at + fill_segment(client, at) == client->transfer->size;
    frame[0] |= client->block_ended ? BLOCK_LAST : 0;
}

static void send_block(bg_sdo_client *client, uint8_t block_size) {
    client->block_size = block_size;
    client->sequence = 0;
    if (block_size < 1 || block_size > MAX_BLOCK)
        give_up(client, BG_ABORT_BLOCK_SIZE);
    else
        send_block_segment(client);
}

static void take_block_acknowledge(bg_sdo_client *client, const uint8_t *answer) {
    const bg_transfer *transfer = client->transfer;
    /* `toggle` remembers a block that got nowhere; a second one in a row ends the transfer. */
    if (answer[1] > client->sequence || (answer[1] == 0 && client->toggle)) {
        give_up(client, BG_ABORT_SEQUENCE);
        return;
    }
    client->toggle = answer[1] == 0;
    client->offset += (size_t)answer[1] * SEGMENT;
    if (client->offset < transfer->size) {
        send_block(client, answer[2]);
        return;
    }
    unsigned unused = (unsigned)(client->offset - transfer->size);
    uint8_t *frame =
        request(client, BLOCK_DOWNLOAD_END, BG_SDO_BLOCK_DOWNLOAD | unused << 2 | BLOCK_END);
    bg_put_u16(frame + 1, client->with_crc ? block_crc(transfer->bytes, transfer->size) : 0);
}

/* Dispatch ----------------------------------------------------------------------------------- */

void bg_sdo_client_sent(bg_sdo_client *client) {
    client->has_request = false;
    if (client->done)
        return;
    if (client->step == LEAVE_FOR_BLOCK)
        request_object(client, BLOCK_UPLOAD, BG_SDO_BLOCK_UPLOAD | BLOCK_CRC, MAX_BLOCK);
    else if (client->step == BLOCK_DOWNLOAD_DATA && !client->block_ended &&
             client->sequence < client->block_size)
        send_block_segment(client);
}

static bool is_first_step(const bg_sdo_client *client) {
    return client->step == UPLOAD || client->step == DOWNLOAD || client->step == BLOCK_UPLOAD ||
           client->step == BLOCK_DOWNLOAD;
}

/* A server without block transfers refuses them, or says nothing. */
static bool fall_back(bg_sdo_client *client) {
    if (client->step != BLOCK_UPLOAD && client->step != BLOCK_DOWNLOAD)
        return false;
    client->block_refused = true;
    initiate(client);
    return true;
}

void bg_sdo_client_time_out(bg_sdo_client *client) {
    if (client->has_request || client->done) {
        client->has_request = false;
        if (!client->done)
            finish(client, BG_ABORT_TIMEOUT);
    } else if (!is_first_step(client)) {
        give_up(client, BG_ABORT_TIMEOUT);
    } else if (!fall_back(client)) {
        finish(client, BG_ABORT_TIMEOUT);
    }
}

static bool take_first_answer(bg_sdo_client *client, const uint8_t *answer, size_t length) {
    unsigned command = answer[0] & BG_SDO_COMMAND_MASK;
    size_t size = client->transfer->size;
    if (command == BG_SDO_UPLOAD_ANSWER && !client->transfer->download)
        return take_upload_answer(client, answer, length);
    if (command == BG_SDO_DOWNLOAD_ANSWER && client->step == DOWNLOAD) {
        if (size >= 1 && size <= 4)
            finish(client, BG_ABORT_NONE);
        else
            send_segment(client);
    } else if (command == BG_SDO_BLOCK_UPLOAD_ANSWER && client->step == BLOCK_UPLOAD &&
               length == 8) {
        take_block_upload_answer(client, answer);
    } else if (command == BG_SDO_BLOCK_DOWNLOAD_ANSWER && client->step == BLOCK_DOWNLOAD &&
               length == 8) {
        client->with_crc = answer[0] & BLOCK_CRC;
        send_block(client, answer[4]);
    } else {
        return false;
    }
    return true;
}

static bool take_later_answer(bg_sdo_client *client, const uint8_t *answer, size_t length) {
    unsigned command = answer[0] & BG_SDO_COMMAND_MASK;
    bool in_turn = client->toggle == ((answer[0] & BG_SDO_TOGGLE) != 0);
    if (client->step == UPLOAD_SEGMENT)
        return command == BG_SDO_UPLOAD_SEGMENT_ANSWER && in_turn &&
               take_upload_segment(client, answer, length);
    if (client->step == DOWNLOAD_SEGMENT && command == BG_SDO_DOWNLOAD_SEGMENT_ANSWER && in_turn) {
        client->toggle = !client->toggle;
        if (client->offset == client->transfer->size)
            finish(client, BG_ABORT_NONE);
        else
            send_segment(client);
        return true;
    }
    if (length < 8)
        return false;
    if (client->step == BLOCK_UPLOAD_DATA)
        return take_block_segment(client, answer);
    if (client->step == BLOCK_UPLOAD_END && command == BG_SDO_BLOCK_UPLOAD_ANSWER &&
        answer[0] & BLOCK_END)
        take_block_upload_end(client, answer);
    else if (client->step == BLOCK_DOWNLOAD_DATA &&
             answer[0] == (BG_SDO_BLOCK_DOWNLOAD_ANSWER | BLOCK_ACKNOWLEDGE))
        take_block_acknowledge(client, answer);
    else if (client->step == BLOCK_DOWNLOAD_END &&
             answer[0] == (BG_SDO_BLOCK_DOWNLOAD_ANSWER | BLOCK_END))
        finish(client, BG_ABORT_NONE);
    else
        return false;
    return true;
}

bool bg_sdo_client_receive(bg_sdo_client *client, const uint8_t *answer, size_t length) {
    /* An answer to a request that has yet to go out is somebody else's, or a late one. */
    if (client->done || length == 0 || (client->has_request && is_first_step(client)))
        return false;
    bool same_object = length >= 4 && bg_get_u16(answer + 1) == client->transfer->index &&
                       answer[3] == client->transfer->subindex;
    if (answer[0] == BG_SDO_ABORT) {
        /* A server that did not understand a request may name no object. */
        if (length < 8 || (is_first_step(client) && !same_object && bg_get_u16(answer + 1) != 0 &&
                           bg_get_u32(answer + 4) != BG_ABORT_COMMAND))
            return false;
        client->has_request = false;
        bg_abort code = bg_get_u32(answer + 4);
        if (!fall_back(client))
            finish(client, code ? code : BG_ABORT_GENERAL);
        return true;
    }
    if (client->has_request)
        return false;
    return is_first_step(client) ? same_object && take_first_answer(client, answer, length)
                                 : take_later_answer(client, answer, length);
}
