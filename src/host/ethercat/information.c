#include "host/ethercat/information.h"

#include <stdlib.h>
#include <string.h>

#include "support/device_text.h"

/* Offsets in an answer, which starts at BG_INFO_DATA_AT. */
enum {
    LIST_INDEXES = 2,
    OBJECT_TYPE = 2,
    OBJECT_HIGHEST = 4,
    OBJECT_CODE = 5,
    OBJECT_NAME = BG_INFO_OBJECT_NAME_AT - BG_INFO_DATA_AT,
    ENTRY_SUBINDEX = 2,
    ENTRY_VALUE_INFO = 3,
    ENTRY_TYPE = 4,
    ENTRY_BITS = 6,
    ENTRY_ACCESS = 8,
    ENTRY_VALUES = BG_INFO_ENTRY_VALUES_AT - BG_INFO_DATA_AT
};

/* Asks for the access rights and both kinds of mappability, and for no values. */
#define VALUE_INFO 0x07
#define MAX_RETRIES 3

static bg_coe_verdict ask(bg_coe_information *client, unsigned opcode, bg_coe_request *request) {
    uint8_t *data = request->bytes + BG_INFO_DATA_AT;
    bg_clear(request->bytes + BG_MAILBOX_HEADER, BG_COE_SDO_LENGTH);
    bg_coe_put_service(request->bytes, BG_COE_SDO_INFORMATION);
    request->bytes[BG_INFO_OPCODE_AT] = client->opcode = (uint8_t)opcode;
    bg_put_u16(data, opcode == BG_INFO_LIST ? BG_INFO_LIST_ALL : client->object.index);
    request->size = BG_INFO_DATA_AT + 2;
    if (opcode == BG_INFO_ENTRY) {
        data[ENTRY_SUBINDEX] = client->object.subindex;
        data[ENTRY_VALUE_INFO] = VALUE_INFO;
        request->size += 2;
    }
    client->answer_size = 0;
    client->fragments_left = 0;
    client->gap = false;
    return BG_COE_SEND;
}

static bg_coe_verdict finish(bg_coe_information *client, bg_abort outcome) {
    client->outcome = outcome;
    return BG_COE_FINISHED;
}

/* Goes on with the object or the given entry at `position`. */
static bg_coe_verdict ask_next(bg_coe_information *client, bg_coe_request *request) {
    if (client->position == (client->whole ? client->index_count : client->listing->count))
        return finish(client, BG_ABORT_NONE);
    size_t position = client->position++;
    if (client->whole)
        client->object =
            (bg_listed_entry){.index = bg_get_u16(client->indexes + LIST_INDEXES + 2 * position)};
    else
        client->object = client->listing->entries[position];
    return ask(client, BG_INFO_OBJECT, request);
}

void bg_coe_information_start(bg_coe_information *client, bg_listing *listing,
                              bg_coe_request *request) {
    *client = (bg_coe_information){.listing = listing, .whole = !listing->count};
    if (client->whole)
        ask(client, BG_INFO_LIST, request);
    else
        ask_next(client, request);
}

static bool add_entry(bg_coe_information *client, const bg_listed_entry *entry) {
    bg_listing *listing = client->listing;
    if (!client->whole) {
        listing->entries[client->position - 1] = *entry;
        return true;
    }
    if (listing->count == client->capacity) {
        size_t capacity = client->capacity ? 2 * client->capacity : 64;
        bg_listed_entry *entries = capacity <= BG_COE_MAX_LISTED
                                       ? realloc(listing->entries, capacity * sizeof *entries)
                                       : NULL;
        if (!entries)
            return false;
        listing->entries = entries;
        client->capacity = capacity;
    }
    listing->entries[listing->count++] = *entry;
    return true;
}

static uint16_t flags_of(unsigned access) {
    unsigned write = access & BG_INFO_WRITE;
    return (uint16_t)((access & BG_INFO_READ ? BG_RO : 0) | (write ? BG_WO : 0) |
                      (write == BG_INFO_WRITE_PREOP ? BG_PREOP_ONLY : 0) |
                      (access & BG_INFO_TX_MAPPABLE ? BG_MAPPABLE : 0) |
                      (access & BG_INFO_RX_MAPPABLE ? BG_RX_MAPPABLE : 0));
}

void bg_coe_read_object(bg_listed_entry *entry, const uint8_t *answer, size_t size) {
    if (size < OBJECT_NAME)
        return;
    entry->index = bg_get_u16(answer);
    entry->code = answer[OBJECT_CODE];
    bg_device_text(entry->object_name, sizeof entry->object_name, answer + OBJECT_NAME,
                   size - OBJECT_NAME);
}

bool bg_coe_read_entry(bg_listed_entry *entry, const uint8_t *answer, size_t size) {
    if (size < ENTRY_VALUES)
        return false;
    if (entry->index != bg_get_u16(answer))
        *entry = (bg_listed_entry){.index = bg_get_u16(answer)};
    entry->subindex = answer[ENTRY_SUBINDEX];
    entry->type = bg_get_u16(answer + ENTRY_TYPE);
    entry->bits = bg_get_u16(answer + ENTRY_BITS);
    entry->flags = flags_of(bg_get_u16(answer + ENTRY_ACCESS));
    entry->name[0] = '\0';

    unsigned values = answer[ENTRY_VALUE_INFO];
    size_t name_at = ENTRY_VALUES + (values & BG_INFO_VALUE_UNIT ? 4 : 0);
    for (unsigned bit = BG_INFO_VALUE_DEFAULT; bit <= BG_INFO_VALUE_MAXIMUM; bit <<= 1)
        name_at += values & bit ? (entry->bits + 7U) / 8 : 0;
    if (name_at < size)
        bg_device_text(entry->name, sizeof entry->name, answer + name_at, size - name_at);
    if (!entry->name[0] && entry->code == BG_CODE_VARIABLE)
        memcpy(entry->name, entry->object_name, sizeof entry->name);
    return entry->flags || (entry->bits && entry->type);
}

/* Returns false if memory ran out. */
static bool take_entry(bg_coe_information *client) {
    bg_listed_entry entry = client->object;
    return !bg_coe_read_entry(&entry, client->answer, client->answer_size) ||
           add_entry(client, &entry);
}

static bg_coe_verdict after_entry(bg_coe_information *client, bg_coe_request *request) {
    if (!client->whole || client->object.subindex >= client->highest)
        return ask_next(client, request);
    client->object.subindex++;
    return ask(client, BG_INFO_ENTRY, request);
}

/* A device may refuse to describe single objects or entries; the others are still listed. */
static bg_coe_verdict take_refusal(bg_coe_information *client, bg_abort code,
                                   bg_coe_request *request) {
    if (client->opcode == BG_INFO_LIST)
        return finish(client, code ? code : BG_ABORT_GENERAL);
    return client->opcode == BG_INFO_OBJECT ? ask_next(client, request)
                                            : after_entry(client, request);
}

static bg_coe_verdict take_answer(bg_coe_information *client, bg_coe_request *request) {
    const uint8_t *answer = client->answer;
    size_t size = client->answer_size;
    if (client->opcode == BG_INFO_LIST) {
        client->indexes = client->answer;
        client->index_count = (size - LIST_INDEXES) / 2;
        client->answer = NULL;
        return ask_next(client, request);
    }
    if (size < (client->opcode == BG_INFO_OBJECT ? OBJECT_NAME : ENTRY_VALUES))
        return take_refusal(client, BG_ABORT_COMMAND, request);
    if (client->opcode == BG_INFO_ENTRY)
        return take_entry(client) ? after_entry(client, request) : finish(client, BG_ABORT_MEMORY);

    bg_coe_read_object(&client->object, answer, size);
    client->highest = client->object.code == BG_CODE_VARIABLE ? 0 : answer[OBJECT_HIGHEST];
    return ask(client, BG_INFO_ENTRY, request);
}

static bool begins_answer(const bg_coe_information *client, const uint8_t *data, size_t size) {
    if (size < 2)
        return false;
    if (client->opcode == BG_INFO_LIST)
        return bg_get_u16(data) == BG_INFO_LIST_ALL;
    return bg_get_u16(data) == client->object.index &&
           (client->opcode == BG_INFO_OBJECT ||
            (size > ENTRY_SUBINDEX && data[ENTRY_SUBINDEX] == client->object.subindex));
}

bg_coe_verdict bg_coe_information_receive(bg_coe_information *client, const uint8_t *message,
                                          size_t size, bg_coe_request *request) {
    unsigned service = bg_coe_service_of(message);
    /* A device that lacks the service may answer as if it had been an SDO. */
    if (size >= BG_COE_DATA_AT && service == BG_COE_SDO_REQUEST &&
        message[BG_COE_COMMAND_AT] == BG_COE_ABORT)
        return finish(client, BG_ABORT_COMMAND);
    if (size < BG_INFO_DATA_AT || service != BG_COE_SDO_INFORMATION)
        return BG_COE_IGNORED;
    const uint8_t *data = message + BG_INFO_DATA_AT;
    size -= BG_INFO_DATA_AT;
    unsigned opcode = message[BG_INFO_OPCODE_AT] & (BG_INFO_INCOMPLETE - 1U);
    if (opcode == BG_INFO_ERROR)
        return take_refusal(client, size >= 4 ? bg_get_u32(data) : 0, request);
    if (opcode != client->opcode + 1U || !size)
        return BG_COE_IGNORED;

    unsigned left = bg_get_u16(message + BG_INFO_FRAGMENTS_AT);
    if (!client->answer_size && !begins_answer(client, data, size))
        return BG_COE_IGNORED;
    if (client->fragments_left && left >= client->fragments_left)
        return BG_COE_IGNORED;
    client->gap |= left + 1 < client->fragments_left;
    client->fragments_left = left;
    if (client->gap && !left)
        return ++client->retries > MAX_RETRIES ? finish(client, BG_ABORT_SEQUENCE)
                                               : ask(client, client->opcode, request);

    uint8_t *answer = client->answer_size + size <= BG_COE_MAX_ANSWER
                          ? realloc(client->answer, client->answer_size + size)
                          : NULL;
    if (!answer)
        return finish(client, BG_ABORT_MEMORY);
    memcpy(answer + client->answer_size, data, size);
    client->answer = answer;
    client->answer_size += size;
    return left || message[BG_INFO_OPCODE_AT] & BG_INFO_INCOMPLETE ? BG_COE_WAIT
                                                                   : take_answer(client, request);
}

void bg_coe_information_release(bg_coe_information *client) {
    free(client->answer);
    free(client->indexes);
    *client = (bg_coe_information){0};
}
