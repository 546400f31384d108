/* Complete access: all sub-indexes of an array or record in one transfer.
 *
 * Sub-index 0 takes 16 bits. A BOOLEAN takes one bit, any other value starts at a whole byte, a
 * string takes its capacity, and a sub-index that does not exist takes nothing. */
#include "device/coe/services.h"

enum {
    COUNT_BITS = 16
};

typedef struct bg_coe_transfer transfer;

/* A walk over the entries from sub-index 1 on. */
typedef struct walk {
    bg_ref ref;
    unsigned subindex;
    size_t bit, bits; /* where the entry lies in the transfer */
} walk;

static walk begin_walk(const transfer *sdo) {
    return (walk){.bit = sdo->subindex == 0 ? COUNT_BITS : 0};
}

static size_t end_of(const walk *at) {
    return (at->bit + at->bits + 7) / 8;
}

static bool step(const bg_coe *node, walk *at, unsigned last) {
    while (at->subindex < last) {
        if (bg_access_find(&node->device, node->transfer.index, (uint8_t)++at->subindex, &at->ref))
            continue;
        size_t size = bg_type_of(at->ref.entry->type)->wire_size;
        if (!size)
            size = bg_entry_stride(at->ref.entry);
        if (!size)
            size = bg_value_encode(&node->device, &at->ref, 0, NULL, 0);
        bool is_bit = at->ref.entry->type == BG_BOOLEAN;
        at->bit = is_bit ? at->bit + at->bits : end_of(at) * 8;
        at->bits = is_bit ? 1 : size * 8;
        return true;
    }
    return false;
}

static bool is_possible(const transfer *sdo) {
    return sdo->ref.object->code != BG_CODE_VARIABLE && sdo->subindex <= 1;
}

bg_abort bg_coe_read_complete(bg_coe *node) {
    transfer *sdo = &node->transfer;
    bg_abort refusal = is_possible(sdo) ? bg_coe_begin_read(node, &sdo->ref) : BG_ABORT_ACCESS;
    if (refusal)
        return refusal;
    uint8_t count = (uint8_t)bg_value_get(&node->device, &sdo->ref);
    bg_clear(sdo->bytes, sizeof sdo->bytes);
    sdo->bytes[0] = sdo->subindex == 0 ? count : 0;
    walk at = begin_walk(sdo);
    while (step(node, &at, count)) {
        if (end_of(&at) > sizeof sdo->bytes)
            return BG_ABORT_MEMORY;
        if (!(at.ref.entry->flags & BG_RO))
            continue;
        refusal = bg_coe_begin_read(node, &at.ref);
        if (refusal)
            return refusal;
        uint8_t *bytes = sdo->bytes + at.bit / 8;
        if (at.bits == 1)
            *bytes |= (uint8_t)((bg_value_get(&node->device, &at.ref) & 1) << at.bit % 8);
        else
            bg_value_encode(&node->device, &at.ref, 0, bytes, at.bits / 8);
    }
    sdo->size = end_of(&at);
    return BG_ABORT_NONE;
}

/* `bit` is room for a BOOLEAN. */
static bg_write write_of(const transfer *sdo, const walk *at, uint8_t *bit) {
    if (at->bits != 1)
        return (bg_write){.ref = at->ref, .bytes = sdo->bytes + at->bit / 8, .size = at->bits / 8};
    *bit = sdo->bytes[at->bit / 8] >> at->bit % 8 & 1;
    return (bg_write){.ref = at->ref, .bytes = bit, .size = 1};
}

/* All that can be known before anything is written. Read-only entries are passed over. */
static bg_abort check_entries(const bg_coe *node, unsigned count, bool is_list) {
    const transfer *sdo = &node->transfer;
    bool writes = is_list;
    walk at = begin_walk(sdo);
    while (step(node, &at, count)) {
        if (end_of(&at) > sdo->size)
            return BG_ABORT_TOO_SHORT;
        if (!(at.ref.entry->flags & BG_WO))
            continue;
        uint8_t bit;
        bg_write write = write_of(sdo, &at, &bit);
        bg_abort refusal = bg_access_may_write(&node->device, &at.ref);
        if (!refusal)
            refusal = bg_value_decode(&write);
        if (refusal)
            return refusal;
        writes = true;
    }
    /* Some masters send a list's unused entries too. */
    while (is_list && step(node, &at, UINT8_MAX)) {
    }
    if (!writes)
        return BG_ABORT_READ_ONLY;
    return sdo->size > end_of(&at) ? BG_ABORT_TOO_LONG : BG_ABORT_NONE;
}

static bool is_plain_number(const walk *at) {
    return at->bits != 1 && at->bits <= 32 && bg_type_of(at->ref.entry->type)->wire_size;
}

/* Leaves each number's old value in the transfer, and the last sub-index written in `*done`. */
static bg_abort write_entries(bg_coe *node, unsigned count, unsigned *done) {
    transfer *sdo = &node->transfer;
    for (walk at = begin_walk(sdo); step(node, &at, count); *done = at.subindex) {
        if (!(at.ref.entry->flags & BG_WO))
            continue;
        uint8_t bit;
        bg_write write = write_of(sdo, &at, &bit);
        uint32_t old = is_plain_number(&at) ? bg_value_get(&node->device, &at.ref) : 0;
        bg_abort refusal = bg_access_write(&node->device, &at.ref, write.bytes, write.size);
        if (refusal)
            return refusal;
        if (is_plain_number(&at))
            bg_put_uint(sdo->bytes + at.bit / 8, write.size, old);
    }
    return BG_ABORT_NONE;
}

/* A list, such as a mapping, is emptied, filled and counted. If that fails it stays as it was. */
static bg_abort write_list(bg_coe *node, uint8_t count) {
    transfer *sdo = &node->transfer;
    bg_device *device = &node->device;
    const uint8_t none = 0;
    uint8_t old_count = (uint8_t)bg_value_get(device, &sdo->ref);
    unsigned done = 0;
    bg_abort refusal = bg_access_write(device, &sdo->ref, &none, 1);
    if (refusal)
        return refusal;
    refusal = write_entries(node, count, &done);
    if (!refusal)
        refusal = bg_access_write(device, &sdo->ref, &count, 1);
    if (!refusal)
        return BG_ABORT_NONE;
    for (walk at = begin_walk(sdo); step(node, &at, done);)
        if (at.ref.entry->flags & BG_WO && is_plain_number(&at))
            bg_value_set_at(device, sdo->index, at.ref.subindex,
                            (uint32_t)bg_get_uint(sdo->bytes + at.bit / 8, at.bits / 8));
    bg_access_write(device, &sdo->ref, &old_count, 1);
    return refusal;
}

/* From sub-index 1, a list is as long as the data. */
static uint8_t count_by_size(const bg_coe *node) {
    walk at = begin_walk(&node->transfer);
    uint8_t count = 0;
    while (end_of(&at) < node->transfer.size && step(node, &at, UINT8_MAX))
        count = at.ref.subindex;
    return count;
}

bg_abort bg_coe_write_complete(bg_coe *node) {
    transfer *sdo = &node->transfer;
    if (!is_possible(sdo))
        return BG_ABORT_ACCESS;
    if (sdo->size == 0)
        return BG_ABORT_TOO_SHORT;
    bool is_list = sdo->ref.entry->flags & BG_WO;
    uint8_t count = (uint8_t)bg_value_get(&node->device, &sdo->ref);
    if (is_list)
        count = sdo->subindex == 0 ? sdo->bytes[0] : count_by_size(node);
    unsigned done;
    bg_abort refusal = check_entries(node, count, is_list);
    if (refusal)
        return refusal;
    return is_list ? write_list(node, count) : write_entries(node, count, &done);
}
