/* Reading and writing a node's objects as bytes. */
#include <stdlib.h>

#include "api/bus.h"
#include "core/abort.h"

/* A write may go to EEPROM: the CEV58 takes a second to save. */
#define WRITE_PATIENCE 6

static bool transfer_is_done(bg_bus *bus, void *transfer) {
    (void)bus;
    return ((const bg_transfer *)transfer)->done;
}

static bg_result explain(const bg_transfer *transfer, unsigned node, bg_error *error) {
    bg_abort code = transfer->outcome;
    const char *verb = transfer->download ? "write" : "read";
    if (code == BG_ABORT_TIMEOUT)
        bg_error_set(error, BG_ERROR_DEVICE, "node %u did not answer the %s of %04X:%X", node, verb,
                     transfer->index, transfer->subindex);
    else if (code == BG_ABORT_MEMORY && !transfer->download)
        bg_error_set(error, BG_ERROR_DEVICE,
                     "node %u: cannot read %04X:%X: the value is longer than %zu bytes, or the "
                     "device has no room for it (abort %08Xh)",
                     node, transfer->index, transfer->subindex, transfer->capacity, code);
    else
        bg_error_set(error, BG_ERROR_DEVICE, "node %u: cannot %s %04X:%X: %s (abort %08Xh)", node,
                     verb, transfer->index, transfer->subindex, bg_abort_text(code), code);
    if (error)
        error->abort_code = code;
    return BG_ERROR_DEVICE;
}

static bg_result run(bg_bus *bus, bg_member *member, bg_transfer *transfer, bg_error *error) {
    bg_member_submit(member, transfer);
    bg_bus_poke(bus);
    bg_result result = bg_bus_wait(bus, transfer_is_done, transfer, BG_NEVER, error);
    if (result != BG_OK)
        bg_member_cancel(member, transfer);
    return result;
}

bg_result bg_bus_transfer(bg_bus *bus, unsigned node, bg_transfer *transfer, bg_error *error) {
    bg_member *member;
    bg_bus_enter(bus);
    bg_result result = bg_bus_member(bus, node, &member, error);
    if (result == BG_OK && member->no_sdo)
        result = bg_fail(error, BG_ERROR_DEVICE, "node %u has no objects, as it has no CoE mailbox",
                         node);
    if (transfer->timeout_ns == 0)
        transfer->timeout_ns = bus->settings.timeout_ns * (transfer->download ? WRITE_PATIENCE : 1);
    if (result == BG_OK)
        result = run(bus, member, transfer, error);
    /* A read can be repeated; a write may have acted though its answer was lost. */
    if (result == BG_OK && transfer->outcome == BG_ABORT_TIMEOUT && !transfer->download &&
        member->phase != BG_PHASE_ABSENT)
        result = run(bus, member, transfer, error);
    bg_bus_leave(bus);
    return result == BG_OK && transfer->outcome != BG_ABORT_NONE ? explain(transfer, node, error)
                                                                 : result;
}

bg_result bg_get(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, void *bytes,
                 size_t capacity, size_t *size, bg_error *error) {
    bg_transfer transfer = {
        .index = index, .subindex = subindex, .block = true, .bytes = bytes, .capacity = capacity};
    bg_result result = bg_bus_transfer(bus, node, &transfer, error);
    *size = result == BG_OK ? transfer.size : 0;
    return result;
}

bg_result bg_set(bg_bus *bus, unsigned node, uint16_t index, uint8_t subindex, const void *bytes,
                 size_t size, bg_error *error) {
    if (size > UINT32_MAX)
        return bg_fail(error, BG_ERROR_USAGE, "an SDO cannot carry %zu bytes", size);
    bg_transfer transfer = {.index = index,
                            .subindex = subindex,
                            .download = true,
                            .block = true,
                            .bytes = (uint8_t *)bytes,
                            .size = size};
    return bg_bus_transfer(bus, node, &transfer, error);
}

bg_result bg_bus_dictionary(bg_bus *bus, unsigned node, const bg_dictionary **dictionary,
                            bg_error *error) {
    bg_member *member;
    bg_bus_enter(bus);
    bg_result result = bg_bus_member(bus, node, &member, error);
    *dictionary = result == BG_OK && member->model ? member->model->dictionary : NULL;
    bg_bus_leave(bus);
    return result;
}

static bool listing_is_done(bg_bus *bus, void *listing) {
    (void)bus;
    return ((const bg_listing *)listing)->done;
}

bg_result bg_bus_list(bg_bus *bus, unsigned node, bg_listing *listing, bg_error *error) {
    bg_master *master = bus->network.master;
    bg_member *member;
    *listing = (bg_listing){0};
    bg_bus_enter(bus);
    bg_result result = bg_bus_member(bus, node, &member, error);
    if (result == BG_OK && master->ops->list) {
        master->ops->list(master, member, listing);
        bg_bus_poke(bus);
        result = bg_bus_wait(bus, listing_is_done, listing, BG_NEVER, error);
        if (result != BG_OK) {
            master->ops->list(master, member, NULL);
            free(listing->entries);
            *listing = (bg_listing){0};
        }
    }
    bg_bus_leave(bus);
    return result;
}
