/* Power cuts in each model's own ways of storing. A master writes to every writable entry, and then
 * saves, restores and uses LSS. What each write does to the flash is recorded and done again a byte
 * at a time, and a second twin is started from each stage: it must be the old one or the new one.
 */
#include "tests/support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/bus.h"
#include "api/models.h"
#include "core/bytes.h"
#include "core/canopen.h"
#include "core/crc32.h"
#include "core/objects.h"
#include "core/type.h"
#include "device/value.h"
#include "sim/state.h"

enum {
    BANK_SIZE = 4096,
    ERASED = 0xFF,
    ERASURE = 0x100,  /* in the journal, in place of a value */
    TORN_ERASURES = 4 /* each leaves other bits of the whole bank as they were */
};

typedef struct image {
    uint8_t cells[2 * BANK_SIZE];
} image;

/* The twin that is written to. */
static image live;
static struct change { uint16_t at, value; } journal[4 * BANK_SIZE];
static size_t journal_length;

/* The twin that is started after each cut, and the cells that its last start looked at. */
static bg_sim *survivor;
static image remains;
static bool looked_at[2 * BANK_SIZE];

static bool read_cells(void *node, unsigned bank, uint32_t offset, uint8_t *bytes, size_t size) {
    size_t at = bank * (size_t)BANK_SIZE + offset;
    assert_true(offset + size <= BANK_SIZE);
    memcpy(bytes, (node == survivor->nodes ? remains.cells : live.cells) + at, size);
    if (node == survivor->nodes)
        memset(looked_at + at, true, size);
    return true;
}

static void note(const void *node, size_t at, unsigned value) {
    assert_ptr_not_equal(node, survivor->nodes); /* a start must write nothing */
    assert_true(journal_length < BG_LENGTH(journal));
    journal[journal_length++] = (struct change){(uint16_t)at, (uint16_t)value};
}

static bool program(void *node, unsigned bank, uint32_t offset, const uint8_t *bytes, size_t size) {
    assert_true(offset + size <= BANK_SIZE);
    for (size_t i = 0, at = bank * (size_t)BANK_SIZE + offset; i < size; i++, at++) {
        assert_int_equal(live.cells[at], ERASED);
        live.cells[at] = bytes[i];
        note(node, at, bytes[i]);
    }
    return true;
}

static bool erase(void *node, unsigned bank) {
    memset(live.cells + bank * (size_t)BANK_SIZE, ERASED, BANK_SIZE);
    note(node, bank * (size_t)BANK_SIZE, ERASURE);
    return true;
}

static void fit_flash(bg_sim *sim) {
    bg_port *port = &sim->nodes->port;
    port->bank_size = BANK_SIZE;
    port->storage_read = read_cells;
    port->storage_program = program;
    port->storage_erase = erase;
}

/* Cuts --------------------------------------------------------------------------------------- */

static struct {
    uint32_t old, new;
    char what[80];
    unsigned changes; /* of the settings, by the writes so far */
    uint64_t seed;
} trial;

/* A digest of every entry that has a variable, internal ones too, after a start from `remains`. */
static uint32_t start(void) {
    bg_sim_switch_power(survivor, survivor->twins, false);
    memset(looked_at, false, sizeof looked_at);
    bg_sim_switch_power(survivor, survivor->twins, true);
    const bg_device device = {.data = survivor->nodes->data};
    uint32_t digest = 0;
    for (bg_ref ref = {0}; bg_dictionary_next(survivor->nodes->model->dictionary, &ref);) {
        uint8_t value[512];
        size_t size = ref.entry->place ? bg_value_encode(&device, &ref, 0, value, sizeof value) : 0;
        assert_in_range(size, 0, sizeof value);
        digest = bg_crc32(digest, value, size);
    }
    return digest;
}

static void check_start(size_t at) {
    uint32_t found = start();
    if (found != trial.old && found != trial.new)
        fail_msg("%s: a cut at cell %zu leaves neither the old settings nor the new", trial.what,
                 at);
}

/* A start cannot differ from the last one while the cells which that one read are the same. */
static void set_cell(size_t at, uint8_t value) {
    bool matters = looked_at[at] && remains.cells[at] != value;
    remains.cells[at] = value;
    if (matters)
        check_start(at);
}

static void change_cell(size_t at, uint8_t value) {
    uint8_t late_bits = (uint8_t)test_random(&trial.seed);
    set_cell(at, (uint8_t)((remains.cells[at] & late_bits) | (value & ~late_bits)));
    set_cell(at, value);
}

static void replay_erasure(size_t first) {
    const image before = remains;
    for (unsigned round = 0; round < TORN_ERASURES; round++) {
        /* The later rounds spare more of the bank's start, where the header is. */
        for (size_t at = first + (size_t)round * round * 2; at < first + BANK_SIZE; at++)
            remains.cells[at] |= (uint8_t)test_random(&trial.seed);
        check_start(first);
        remains = before;
    }
    check_start(first);
    for (size_t at = first; at < first + BANK_SIZE; at++)
        change_cell(at, ERASED);
}

static void cut_at_every_byte(const image *before) {
    remains = live;
    trial.new = start();
    remains = *before;
    trial.old = start();
    trial.changes += trial.old != trial.new;
    for (const struct change *change = journal; change < journal + journal_length; change++) {
        if (change->value == ERASURE)
            replay_erasure(change->at);
        else
            change_cell(change->at, (uint8_t)change->value);
    }
    assert_memory_equal(&remains, &live, sizeof live);
}

/* Writes ------------------------------------------------------------------------------------- */

static unsigned address_of(const bg_bus *bus) {
    return bus->sim->bus->ops->address(bus->sim->bus, bus->sim->nodes);
}

static bool is_command(const bg_ref *ref) {
    return ref->object->index == BG_OBJECT_STORE || ref->object->index == BG_OBJECT_RESTORE;
}

/* Tries values other than the present one until the device takes one. */
static void write_another_value(bg_bus *bus, const bg_ref *ref) {
    uint8_t bytes[256] = {0};
    size_t size;
    if (bg_get(bus, address_of(bus), ref->object->index, ref->subindex, bytes, sizeof bytes, &size,
               NULL) != BG_OK ||
        size == 0)
        size = bg_type_of(ref->entry->type)->wire_size;
    uint32_t present = bg_get_u32(bytes);
    const uint32_t floats[] = {bg_float_to_bits(bg_float_from_bits(present) / 2),
                               bg_float_to_bits(0.25F)};
    const uint32_t others[] = {
        present + 1,       present / 2,       present * 2,       1,
        BG_SIGNATURE_SAVE, BG_SIGNATURE_LOAD, BG_SIGNATURE_ZERO, present ^ BG_COB_INVALID};
    bool is_float = ref->entry->type == BG_F32;
    for (size_t i = 0; i < (is_float ? BG_LENGTH(floats) : BG_LENGTH(others)); i++) {
        bg_put_u32(bytes, is_float ? floats[i] : others[i]);
        if (bg_get_u32(bytes) != present && bg_set(bus, address_of(bus), ref->object->index,
                                                   ref->subindex, bytes, size, NULL) == BG_OK)
            return;
    }
}

/* Returns whether the write stored anything. */
static bool try_write(bg_bus *bus, const bg_ref *ref, bool with_cuts) {
    const image before = live;
    journal_length = 0;
    write_another_value(bus, ref);
    snprintf(trial.what, sizeof trial.what, "%s, %04X:%X", bus->source, ref->object->index,
             ref->subindex);
    if (journal_length && with_cuts)
        cut_at_every_byte(&before);
    return journal_length > 0;
}

/* A run of like entries has one way of storing, so only its first gets the cuts. */
static void change_all_settings(bg_bus *bus, bool with_cuts) {
    const bg_entry *done = NULL;
    for (bg_ref ref = {0}; bg_dictionary_next(bus->sim->nodes->model->dictionary, &ref);)
        if (ref.entry->flags & BG_WO && !is_command(&ref) && ref.entry != done &&
            try_write(bus, &ref, with_cuts))
            done = ref.entry;
}

static bool try_lss(bg_bus *bus) {
    /* CiA 305: configuration state, node ID 33, store. */
    static const uint8_t requests[][8] = {{0x04, 1}, {0x11, 33}, {0x17}};
    const image before = live;
    journal_length = 0;
    if (bus->sim->nodes->model->twin->canopen->lss.only_when_stopped)
        bg_pump_send(bus, &(bg_frame){.length = 2, .data = (const uint8_t[]){BG_NMT_STOP, 0}});
    for (size_t i = 0; i < BG_LENGTH(requests); i++)
        bg_pump_send(bus, &(bg_frame){.id = BG_COB_LSS_REQUEST, .length = 8, .data = requests[i]});
    bus->sim->bus->ops->run(bus->sim->bus, bus->network.now_ns + BG_SECOND);
    snprintf(trial.what, sizeof trial.what, "%s, LSS", bus->source);
    trial.changes = 0;
    cut_at_every_byte(&before);
    return trial.changes == 1;
}

static void try_model(const bg_model *model) {
    char source[64];
    snprintf(source, sizeof source, "sim:%s", model->name);
    bg_bus *bus = bg_open(source, (const char *const[]){"fast", NULL}, NULL);
    survivor = bg_sim_create(model->name, &(bg_sim_settings){.catalogue = bg_models}, 0, NULL);
    memset(&live, ERASED, sizeof live);
    fit_flash(bus->sim);
    fit_flash(survivor);
    trial.changes = 0;

    change_all_settings(bus, true);
    unsigned commands = 0;
    for (bg_ref ref = {0}; bg_dictionary_next(model->dictionary, &ref);) {
        if (!is_command(&ref) || !(ref.entry->flags & BG_WO))
            continue;
        change_all_settings(bus, commands == 0);
        commands += try_write(bus, &ref, true);
    }
    assert_true(commands >= 1 && trial.changes >= 2);
    if (model->twin->canopen && model->twin->canopen->lss.serve)
        assert_true(try_lss(bus));
    bg_close(bus);
    bg_sim_destroy(survivor);
}

TEST(a_cut_in_any_store_of_any_model_leaves_all_old_or_all_new) {
    trial.seed = 1;
    for (const bg_model *model = NULL; (model = bg_catalogue_next(bg_models, model)) != NULL;)
        try_model(model);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_cut_in_any_store_of_any_model_leaves_all_old_or_all_new),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
