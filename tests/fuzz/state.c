/* What a twin finds in its EEPROM. An input is a model, flags, and then either a bank's bytes or
 * changes to the records of a save, whose checksum is put right. */

#include "sim/state.h"
#include "api/bus.h"
#include "core/objects.h"
#include "device/bank.h"
#include "sim/eeprom.h"
#include "tests/fuzz/fuzz.h"

enum {
    ETHERCAT = 0x01,
    RAW_BANK = 0x02,
    FOLLOW_UP = 0x0C, /* with both bits, the host reads the twin and has it save */
    RECORD_SIZE_AT = 4,
    RECORD_HEAD = 6
};

/* The records of a save of all that the model can store. */
static size_t save_defaults(bg_sim_node *node, uint8_t *records) {
    const bg_twin_model *twin = node->model->twin;
    bg_device device = {.firmware = twin->canopen ? &twin->canopen->common : &twin->coe->common,
                        .port = &node->port,
                        .data = node->data,
                        .node_id = node->unit.node_id};
    FUZZ_REQUIRE(!bg_store_save(&device, (bg_selection){0, UINT16_MAX, BG_STORE_ANY}));
    bg_bank bank;
    bg_bank_open(&bank, &node->port);
    FUZZ_REQUIRE(bg_bank_read(&bank, 0, records, bank.size));
    return bank.size;
}

/* Each change is a record, a place from its value's start (or, rarely, its head), and bytes. */
static void change_records(bg_sim_node *node, fuzz_input *input) {
    static uint8_t records[BG_EEPROM_BANK_SIZE];
    static size_t starts[BG_EEPROM_BANK_SIZE / RECORD_HEAD];
    size_t size = save_defaults(node, records), count = 0;
    for (size_t at = 0; at < size; at += RECORD_HEAD + bg_get_u16(records + at + RECORD_SIZE_AT))
        starts[count++] = at;
    while (input->size) {
        size_t at = starts[fuzz_number(input, 2) % count];
        size_t value_size = bg_get_u16(records + at + RECORD_SIZE_AT);
        unsigned place = fuzz_byte(input);
        at += place >= 0xF0 ? place % RECORD_HEAD : RECORD_HEAD;
        value_size = place >= 0xF0 ? 1 : value_size;
        fuzz_bytes(input, records + at, value_size < size - at ? value_size : size - at);
    }
    bg_bank current, next;
    bg_bank_open(&current, &node->port);
    bg_bank_begin(&next, &current);
    bg_bank_append(&next, records, size);
    FUZZ_REQUIRE(bg_bank_commit(&next));
}

static void run(fuzz_input *input) {
    unsigned number = fuzz_byte(input), flags = fuzz_byte(input);
    char source[64];
    fuzz_source(source, sizeof source, flags & ETHERCAT ? BG_MEDIUM_ETHERCAT : BG_MEDIUM_CAN,
                number % 16);
    bg_bus *bus = bg_open(source, (const char *const[]){"fast", "duration=0.05", NULL}, NULL);
    FUZZ_REQUIRE(bus);
    bg_sim *sim = bus->sim;
    if (flags & RAW_BANK)
        bg_eeprom_program(sim->nodes->eeprom, 0, 0, input->bytes, input->size);
    else
        change_records(sim->nodes, input);
    bg_sim_switch_power(sim, sim->twins, false);
    bg_sim_switch_power(sim, sim->twins, true);
    if ((flags & FOLLOW_UP) == FOLLOW_UP) {
        fuzz_read_all(bus);
        bg_set(bus, sim->bus->ops->address(sim->bus, sim->nodes), BG_OBJECT_STORE, 1, "save", 4,
               NULL);
    }
    sim->bus->ops->run(sim->bus, sim->bus->now_ns + 20 * BG_MS);
    bg_close(bus);
}

static void seed(void) {
    /* The example of docs/storage.md. */
    static const uint8_t bank[] = {0,    1,    0,    0,    1,    0,    0, 0, 8, 0, 0,    0,
                                   0x26, 0xF4, 0x54, 0x1D, 0x17, 0x10, 0, 6, 2, 0, 0xE8, 3};
    for (unsigned medium = BG_MEDIUM_CAN; medium <= BG_MEDIUM_ETHERCAT; medium++) {
        for (unsigned number = 0; number < fuzz_model_count(medium); number++) {
            FILE *file = fuzz_new_seed();
            fuzz_put(file, number | (medium | RAW_BANK) << 8, 2);
            fwrite(bank, 1, sizeof bank, file);
            file = fuzz_new_seed();
            fuzz_put(file, number | (medium | FOLLOW_UP) << 8, 2);
            fuzz_put(file, number, 7);
        }
    }
}

const fuzz_target fuzz_state = {"state", run, seed};
