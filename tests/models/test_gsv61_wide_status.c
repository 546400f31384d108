/* The other reading of the GSV-61's manual: a device whose status entries have 32 bits, as its
 * default map is printed. This program's list of models takes the place of the library's. */
#include "tests/support/sensor_reader.h"

#include "api/models.h"
#include "models/gsv61/driver.h"
#include "models/gsv61/gsv61.h"
#include "sim/twin.h"

typedef struct wide_gsv61 {
    bg_gsv61 gsv61;
    uint32_t status[BG_GSV_CHANNELS];
} wide_gsv61;

/* clang-format off */
#define MAPPED(subindex, value) BG_ENTRY(subindex, "Entry", BG_U32, BG_RO, .initial.u = (value))
static const bg_object replacements[] = {
    {BG_RECORD(0x1A00, "TxPDO-Map", BG_COUNT(4), MAPPED(1, 0x61300120), MAPPED(2, 0x61300220),
               MAPPED(3, 0x61500120), MAPPED(4, 0x61500220))},
    {BG_ARRAY(0x6150, "AI Status", BG_COUNT(6),
              BG_ENTRIES(1, 6, "Channel", BG_U32, BG_RW | BG_MAPPABLE, BG_AT(wide_gsv61, status)))}
};
/* clang-format on */

static bg_object objects[64];
static bg_dictionary dictionary;
static bg_coe_firmware firmware;
static bg_twin_model twin;

static const bg_model wide[] = {{"wide", "GSV-61 as printed", BG_MEDIUM_ETHERCAT, &dictionary,
                                 bg_gsv61_matches, &bg_gsv61_driver, &twin, NULL},
                                {.name = NULL}};
const bg_model *const bg_models[] = {wide, NULL};

static void build_the_model(void) {
    dictionary = bg_gsv61_dictionary;
    assert_true(dictionary.object_count <= sizeof objects / sizeof *objects);
    for (size_t i = 0; i < dictionary.object_count; i++) {
        objects[i] = dictionary.objects[i];
        for (size_t r = 0; r < sizeof replacements / sizeof *replacements; r++)
            if (replacements[r].index == objects[i].index)
                objects[i] = replacements[r];
    }
    dictionary.objects = objects;
    dictionary.data_size = sizeof(wide_gsv61);
    firmware = bg_gsv61_firmware;
    firmware.common.dictionary = &dictionary;
    twin = bg_gsv61_twin;
    twin.coe = &firmware;
}

TEST(the_lowest_byte_of_a_wide_status_counts) {
    build_the_model();
    bg_bus *bus = reader_open("wide,ch1=0.5,ch2=-1");
    assert_near(reader_sample(bus, 1, "ch2", 0).value, -1, 1e-6);
    assert_string_equal(reader_channels(bus), "ch1 ch2");
    reader_set(bus, 1, 0x6150, 1, 4, 0x07070740);
    reader_set(bus, 1, 0x6150, 2, 4, 0x05);
    assert_int_equal(reader_sample(bus, 1, "ch1", 300).status, BG_STATUS_OK);
    assert_int_equal(reader_sample(bus, 1, "ch2", 0).status, BG_STATUS_OVERLOAD);
    bg_close(bus);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_lowest_byte_of_a_wide_status_counts)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
