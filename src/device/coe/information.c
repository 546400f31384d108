/* SDO information: the dictionary describes itself. */
#include "device/coe/services.h"

enum {
    LIST_ROOM = (BG_COE_MAILBOX_SIZE - BG_INFO_DATA_AT) / 2, /* words in a fragment */
    HEADERS = BG_INFO_DATA_AT - BG_MAILBOX_HEADER,
    TYPE_PDO_MAPPING = 0x21,
    TYPE_IDENTITY = 0x23,
    TYPE_RECORD = 0x2A,
    BASIC_VALUE_INFO = 0x07
};

/* Returns the reply's mailbox length. */
static size_t finish(uint8_t *reply, unsigned opcode, const uint8_t *end) {
    bg_coe_put_service(reply, BG_COE_SDO_INFORMATION);
    reply[BG_INFO_OPCODE_AT] = (uint8_t)opcode;
    return (size_t)(end - reply) - BG_MAILBOX_HEADER;
}

static size_t refuse(uint8_t *reply, bg_abort code) {
    bg_put_u32(reply + BG_INFO_DATA_AT, code);
    return finish(reply, BG_INFO_ERROR, reply + BG_INFO_DATA_AT + sizeof code);
}

static uint8_t *put_word(uint8_t *at, size_t word) {
    bg_put_u16(at, (uint16_t)word);
    return at + 2;
}

static bool is_visible(const bg_dictionary *dictionary, const bg_entry *entry) {
    return entry->flags & BG_RW && (!entry->variants || entry->variants & dictionary->variant);
}

static unsigned access_of(const bg_entry *entry) {
    unsigned flags = entry->flags;
    unsigned access = flags & BG_RO ? BG_INFO_READ : 0;
    if (flags & BG_WO)
        access |= flags & BG_PREOP_ONLY ? BG_INFO_WRITE_PREOP : BG_INFO_WRITE;
    if (flags & BG_WO && flags & BG_STORE_ANY && !(flags & BG_ACTION))
        access |= BG_INFO_BACKUP;
    return access | (flags & BG_MAPPABLE ? BG_INFO_TX_MAPPABLE : 0U) |
           (flags & BG_RX_MAPPABLE ? BG_INFO_RX_MAPPABLE : 0U);
}

static bool is_listed(const bg_device *device, const bg_object *object, unsigned list) {
    static const uint16_t wanted[] = {[BG_INFO_LIST_ALL] = BG_INFO_READ | BG_INFO_WRITE,
                                      [BG_INFO_LIST_RX_MAPPABLE] = BG_INFO_RX_MAPPABLE,
                                      [BG_INFO_LIST_TX_MAPPABLE] = BG_INFO_TX_MAPPABLE,
                                      [BG_INFO_LIST_BACKUP] = BG_INFO_BACKUP,
                                      [BG_INFO_LIST_SETTINGS] = 0};
    bg_ref ref;
    if (bg_access_find(device, object->index, 0, &ref))
        return false;
    for (size_t i = 0; i < object->entry_count; i++)
        if (is_visible(device->firmware->dictionary, &object->entries[i]) &&
            access_of(&object->entries[i]) & wanted[list])
            return true;
    return false;
}

static size_t list_length(const bg_device *device, unsigned list) {
    const bg_dictionary *dictionary = device->firmware->dictionary;
    size_t length = 0;
    for (size_t i = 0; i < dictionary->object_count; i++)
        length += is_listed(device, &dictionary->objects[i], list);
    return length;
}

static size_t put_fragment(bg_coe *node, uint8_t *reply, uint8_t *at) {
    const bg_dictionary *dictionary = node->device.firmware->dictionary;
    struct bg_coe_list *list = &node->list;
    while (at < reply + BG_COE_MAILBOX_SIZE && list->next_object < dictionary->object_count) {
        const bg_object *object = &dictionary->objects[list->next_object++];
        if (is_listed(&node->device, object, list->type))
            at = put_word(at, object->index);
    }
    bg_put_u16(reply + BG_INFO_FRAGMENTS_AT, --list->fragments);
    return finish(reply, BG_INFO_LIST_REPLY | (list->fragments ? BG_INFO_INCOMPLETE : 0U), at);
}

size_t bg_coe_information_continue(bg_coe *node, uint8_t *reply) {
    return put_fragment(node, reply, reply + BG_INFO_DATA_AT);
}

static size_t begin_list(bg_coe *node, unsigned type, uint8_t *reply) {
    if (type > BG_INFO_LIST_SETTINGS)
        return refuse(reply, BG_ABORT_VALUE);
    uint8_t *at = put_word(reply + BG_INFO_DATA_AT, type);
    if (type == BG_INFO_LIST_COUNTS) {
        for (unsigned list = BG_INFO_LIST_ALL; list <= BG_INFO_LIST_SETTINGS; list++)
            at = put_word(at, list_length(&node->device, list));
        return finish(reply, BG_INFO_LIST_REPLY, at);
    }
    node->list = (struct bg_coe_list){
        .fragments = (uint16_t)(list_length(&node->device, type) / LIST_ROOM + 1),
        .type = (uint8_t)type};
    return put_fragment(node, reply, at);
}

/* Cut to fit, since some masters take no fragments here. A `number` other than 0 follows it. */
static uint8_t *put_name(uint8_t *reply, uint8_t *at, const char *name, unsigned number) {
    const uint8_t *end = reply + BG_COE_MAILBOX_SIZE - (number ? sizeof " 255" - 1 : 0);
    while (name && *name && at < end)
        *at++ = (uint8_t)*name++;
    if (name && number) {
        *at++ = ' ';
        for (unsigned weight = 100; weight; weight /= 10)
            if (number >= weight)
                *at++ = (uint8_t)('0' + number / weight % 10);
    }
    return at;
}

static const bg_entry *last_entry(const bg_coe *node, const bg_object *object) {
    const bg_entry *entry = &object->entries[object->entry_count - 1];
    while (entry > object->entries && !is_visible(node->device.firmware->dictionary, entry))
        entry--;
    return entry;
}

static size_t describe_object(const bg_coe *node, const bg_object *object, uint8_t *reply) {
    const bg_entry *last = last_entry(node, object);
    unsigned type = last->type;
    if (object->index >= BG_OBJECT_TPDO_MAPPING && object->index <= BG_OBJECT_LAST_TPDO_MAPPING)
        type = TYPE_PDO_MAPPING;
    else if (object->code == BG_CODE_RECORD)
        type = object->index == BG_OBJECT_IDENTITY ? TYPE_IDENTITY : TYPE_RECORD;
    uint8_t *at = put_word(put_word(reply + BG_INFO_DATA_AT, object->index), type);
    *at++ = last->last;
    *at++ = object->code;
    return finish(reply, BG_INFO_OBJECT_REPLY, put_name(reply, at, object->name, 0));
}

static size_t describe_entry(const bg_coe *node, const bg_object *object, uint8_t subindex,
                             unsigned asked, uint8_t *reply) {
    if (subindex > last_entry(node, object)->last)
        return refuse(reply, BG_ABORT_NO_SUBINDEX);
    uint8_t *at = put_word(reply + BG_INFO_DATA_AT, object->index);
    *at++ = subindex;
    uint8_t *given = at++;
    *given = (uint8_t)(asked & BASIC_VALUE_INFO);
    bg_ref ref;
    if (bg_access_find(&node->device, object->index, subindex, &ref)) /* a gap: no type, no bits */
        return finish(reply, BG_INFO_ENTRY_REPLY, reply + BG_INFO_ENTRY_VALUES_AT);

    const bg_entry *entry = ref.entry;
    const bg_type_facts *type = bg_type_of(entry->type);
    size_t bits = type->bits ? type->bits : bg_entry_stride(entry) * 8;
    if (!bits)
        bits = bg_value_encode(&node->device, &ref, 0, NULL, 0) * 8;
    at = put_word(put_word(at, entry->type), bits < UINT16_MAX ? bits : UINT16_MAX);
    at = put_word(at, access_of(entry));
    if (type->wire_size && type->wire_size <= sizeof(bg_scalar)) {
        const bg_scalar values[] = {bg_value_default(&node->device, &ref),
                                    entry->limits ? entry->limits->low : entry->initial,
                                    entry->limits ? entry->limits->high : entry->initial};
        for (unsigned i = 0; i < (entry->limits ? BG_LENGTH(values) : 1); i++) {
            if (!(asked & (unsigned)BG_INFO_VALUE_DEFAULT << i))
                continue;
            *given |= (uint8_t)(BG_INFO_VALUE_DEFAULT << i);
            bg_put_uint(at, type->wire_size, values[i].u);
            at += type->wire_size;
        }
    }
    unsigned number = entry->last > entry->subindex ? subindex - entry->subindex + 1U : 0;
    return finish(reply, BG_INFO_ENTRY_REPLY, put_name(reply, at, entry->name, number));
}

size_t bg_coe_information_serve(bg_coe *node, const uint8_t *request, size_t length,
                                uint8_t *reply) {
    const uint8_t *data = request + BG_INFO_DATA_AT;
    unsigned opcode = request[BG_INFO_OPCODE_AT];
    if (opcode != BG_INFO_LIST && opcode != BG_INFO_OBJECT && opcode != BG_INFO_ENTRY)
        return refuse(reply, BG_ABORT_COMMAND);
    if (length < HEADERS + (opcode == BG_INFO_ENTRY ? 4U : 2U))
        return refuse(reply, BG_ABORT_LENGTH);
    if (opcode == BG_INFO_LIST)
        return begin_list(node, bg_get_u16(data), reply);
    bg_ref first;
    if (bg_access_find(&node->device, bg_get_u16(data), 0, &first))
        return refuse(reply, BG_ABORT_NO_OBJECT);
    if (opcode == BG_INFO_OBJECT)
        return describe_object(node, first.object, reply);
    return describe_entry(node, first.object, data[2], data[3], reply);
}
