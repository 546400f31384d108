/* Parameters as records in a bank. Records are in the dictionary's order, so that a load and a save
 * each walk both once, side by side. docs/storage.md has the format. */
#include "device/store.h"

#include "core/canopen.h"
#include "core/objects.h"
#include "device/bank.h"
#include "device/value.h"

/* Offsets in a record. */
enum {
    AT_INDEX = 0,
    AT_SUBINDEX = 2,
    AT_TYPE = 3,
    AT_SIZE = 4,
    HEAD_SIZE = 6
};

enum {
    FOLLOWS_NODE = 0x80 /* beside the type: a COB-ID, less the node ID */
};

typedef struct record_reader {
    bg_bank bank;
    uint32_t offset; /* of the present record */
    uint8_t head[HEAD_SIZE];
} record_reader;

static bool is_storable(const bg_ref *ref) {
    return ref->entry->place && ref->entry->flags & BG_STORE_ANY;
}

static void open_records(record_reader *reader, const bg_device *device) {
    bg_bank_open(&reader->bank, device->port);
    reader->offset = 0;
}

/* Moves on to the record of `ref`. Returns whether there is one, of a type and size that fit. */
static bool seek(record_reader *reader, const bg_ref *ref) {
    uint32_t wanted = (uint32_t)ref->object->index << 8 | ref->subindex;
    const uint8_t *head = reader->head;
    while (reader->bank.size - reader->offset >= HEAD_SIZE &&
           bg_bank_read(&reader->bank, reader->offset, reader->head, HEAD_SIZE)) {
        uint32_t key = (uint32_t)bg_get_u16(head + AT_INDEX) << 8 | head[AT_SUBINDEX];
        uint32_t size = bg_get_u16(head + AT_SIZE);
        if (key > wanted || size > reader->bank.size - reader->offset - HEAD_SIZE)
            break;
        if (key == wanted)
            return (head[AT_TYPE] & ~FOLLOWS_NODE) == ref->entry->type &&
                   !bg_value_check_size(ref->entry, size);
        reader->offset += HEAD_SIZE + size;
    }
    return false;
}

static void move_identifier(uint8_t *cob_id, unsigned distance) {
    unsigned low = bg_get_u16(cob_id);
    bg_put_u16(cob_id,
               (uint16_t)((low & ~(unsigned)BG_COB_ID_MASK) | ((low + distance) & BG_COB_ID_MASK)));
}

static bool follows_node(const bg_device *device, const bg_ref *ref) {
    uint16_t flags = ref->entry->flags;
    return flags & BG_PLUS_NODE &&
           (flags & BG_KEEP_DISTANCE ||
            !((bg_value_get(device, ref) ^ bg_value_default(device, ref).u) & BG_COB_ID_MASK));
}

static void append_value(bg_bank *next, const bg_device *device, const bg_ref *ref) {
    uint8_t record[HEAD_SIZE + sizeof(uint64_t)] = {0};
    uint8_t *value = record + HEAD_SIZE;
    size_t size = bg_value_encode(device, ref, 0, value, sizeof(uint64_t));
    bg_put_u16(record + AT_INDEX, ref->object->index);
    record[AT_SUBINDEX] = ref->subindex;
    record[AT_TYPE] = ref->entry->type;
    bg_put_u16(record + AT_SIZE, (uint16_t)size);
    if (follows_node(device, ref)) {
        record[AT_TYPE] |= FOLLOWS_NODE;
        move_identifier(value, 0U - device->node_id);
    }
    bg_bank_append(next, record, HEAD_SIZE);
    bg_bank_append(next, size > sizeof(uint64_t) ? bg_value_place(device, ref) : value, size);
}

static void copy_record(bg_bank *next, record_reader *reader) {
    uint8_t chunk[16];
    uint32_t end = reader->offset + HEAD_SIZE + bg_get_u16(reader->head + AT_SIZE);
    for (uint32_t offset = reader->offset; offset < end; offset += sizeof chunk) {
        size_t size = end - offset < sizeof chunk ? end - offset : sizeof chunk;
        if (bg_bank_read(&reader->bank, offset, chunk, size))
            bg_bank_append(next, chunk, size);
    }
}

static bg_abort rewrite(bg_device *device, bg_selection selection, bool with_selected) {
    record_reader reader;
    bg_bank next;
    /* Nothing would ever load it. */
    if (!device->firmware->store)
        return BG_ABORT_NOT_STORED;
    open_records(&reader, device);
    bg_bank_begin(&next, &reader.bank);
    for (bg_ref ref = {0}; bg_dictionary_next(device->firmware->dictionary, &ref);) {
        if (!is_storable(&ref))
            continue;
        if (!bg_is_selected(&ref, &selection)) {
            if (seek(&reader, &ref))
                copy_record(&next, &reader);
        } else if (with_selected) {
            append_value(&next, device, &ref);
        }
    }
    return !reader.bank.failed && bg_bank_commit(&next) ? BG_ABORT_NONE : BG_ABORT_HARDWARE;
}

bg_abort bg_store_save(bg_device *device, bg_selection selection) {
    return rewrite(device, selection, true);
}

bg_abort bg_store_forget(bg_device *device, bg_selection selection) {
    return rewrite(device, selection, false);
}

static void load_record(bg_device *device, record_reader *reader, const bg_ref *ref) {
    uint8_t number[sizeof(uint64_t)] = {0};
    bg_write write = {.ref = *ref, .bytes = number, .size = bg_get_u16(reader->head + AT_SIZE)};
    uint32_t offset = reader->offset + HEAD_SIZE;
    if (bg_type_of(ref->entry->type)->kind == BG_KIND_BYTES) {
        uint8_t *place = bg_value_place(device, ref);
        bg_clear(place, bg_entry_stride(ref->entry));
        bg_bank_read(&reader->bank, offset, place, write.size);
    } else if (bg_bank_read(&reader->bank, offset, number, write.size)) {
        if (reader->head[AT_TYPE] & FOLLOWS_NODE)
            move_identifier(number, device->node_id);
        if (!bg_value_decode(&write))
            bg_device_put(device, &write);
    }
}

static bool load(bg_device *device, const bg_selection *selection) {
    record_reader reader;
    open_records(&reader, device);
    for (bg_ref ref = {0}; bg_dictionary_next(device->firmware->dictionary, &ref);)
        if (is_storable(&ref) && bg_is_selected(&ref, selection) && seek(&reader, &ref))
            load_record(device, &reader, &ref);
    if (reader.bank.failed)
        bg_reset_selection(device, selection);
    return !reader.bank.failed && !reader.bank.damaged;
}

static uint32_t checksum(const bg_device *device) {
    bg_bank bank;
    bg_bank_open(&bank, device->port);
    return bank.crc;
}

/* 1010h and 1011h. The sub-indexes from 4 on are the manufacturer's; without a hook they mean what
 * 3 does. */
static bg_abort save_or_restore(bg_device *device, const bg_write *write) {
    bool save = write->ref.object->index == BG_OBJECT_STORE;
    if (write->value.u != (save ? BG_SIGNATURE_SAVE : BG_SIGNATURE_LOAD))
        return BG_ABORT_NOT_STORED;
    bg_selection selection = {0, UINT16_MAX, BG_STORE_APPLICATION};
    if (write->ref.subindex == 1)
        selection.classes = BG_STORE_ALL;
    else if (write->ref.subindex == 2)
        selection.classes = BG_STORE_COMMUNICATION;
    return save ? bg_store_save(device, selection) : bg_store_forget(device, selection);
}

static bg_abort written(bg_device *device, const bg_write *write) {
    uint16_t index = write->ref.object->index;
    if (index == BG_OBJECT_STORE || index == BG_OBJECT_RESTORE)
        return save_or_restore(device, write);
    return bg_store_save(device, (bg_selection){index, index, BG_STORE_ANY});
}

const bg_store bg_bank_store = {.load = load, .written = written, .checksum = checksum};
