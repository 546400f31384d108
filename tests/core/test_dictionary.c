#include "tests/support/test.h"

#include "core/bytes.h"
#include "core/type.h"

typedef struct values {
    uint16_t heartbeat_ms;
    int32_t position[3];
} values;

enum {
    PLAIN = 1,
    FANCY = 2
};

static const bg_object objects[] = {
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = 406)},
    {BG_VARIABLE(0x1017, "Heartbeat", BG_U16, BG_RW, BG_AT(values, heartbeat_ms),
                 BG_RANGE(u, 10, 1000)),
     .variants = FANCY},
    {BG_ARRAY(0x6020, "Position", BG_ENTRY(0, "Count", BG_U8, BG_RO, .variants = PLAIN),
              BG_ENTRY(0, "Count", BG_U8, BG_RO, .variants = FANCY, .initial.u = 3),
              BG_ENTRIES(1, 3, "Channel", BG_I32, BG_RO, BG_AT(values, position)))},
};
static const bg_dictionary plain = {BG_OBJECTS(objects), .variant = PLAIN};
static const bg_dictionary fancy = {BG_OBJECTS(objects), .variant = FANCY};

TEST(a_variant_has_only_its_own_objects) {
    bg_ref ref;
    assert_int_equal(bg_dictionary_find(&plain, 0x1017, 0, &ref), 0x06020000);
    assert_int_equal(bg_dictionary_find(&fancy, 0x1017, 0, &ref), 0);
    assert_int_equal(bg_dictionary_find(&fancy, 0x6020, 0, &ref), 0);
    assert_int_equal(ref.entry->initial.u, 3);
    assert_int_equal(bg_dictionary_find(&fancy, 0x6020, 4, &ref), 0x06090011);
    assert_int_equal(bg_dictionary_find(&fancy, 0x0FFF, 0, &ref), 0x06020000);
    assert_int_equal(bg_dictionary_find(&fancy, 0x6021, 0, &ref), 0x06020000);
}

TEST(a_run_of_entries_is_an_array) {
    bg_ref ref;
    assert_int_equal(bg_dictionary_find(&plain, 0x6020, 3, &ref), 0);
    assert_int_equal(bg_ref_offset(&ref), offsetof(values, position[2]));
}

TEST(stepping_visits_each_subindex_once) {
    const uint32_t expected[] = {0x100000, 0x602000, 0x602001, 0x602002, 0x602003};
    bg_ref ref = {0};
    for (size_t i = 0; i < BG_LENGTH(expected); i++) {
        assert_true(bg_dictionary_next(&plain, &ref));
        assert_int_equal(ref.object->index << 8 | ref.subindex, expected[i]);
    }
    assert_false(bg_dictionary_next(&plain, &ref));
}

TEST(bit_fields_match_a_bit_by_bit_reading) {
    uint64_t seed = 1;
    for (int round = 0; round < 2000; round++) {
        uint8_t bytes[16];
        bg_put_u64(bytes, test_random(&seed));
        bg_put_u64(bytes + 8, test_random(&seed));
        size_t offset = test_random(&seed) % 64;
        unsigned bits = (unsigned)(test_random(&seed) % 64) + 1;
        uint64_t expected = 0;
        for (unsigned i = 0; i < bits; i++)
            expected |= (uint64_t)(bytes[(offset + i) / 8] >> (offset + i) % 8 & 1) << i;
        assert_int_equal(bg_get_bits(bytes, offset, bits), expected);
    }
    assert_int_equal(bg_sign_extend(0x800000, 24), -8388608);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_variant_has_only_its_own_objects),
        cmocka_unit_test(a_run_of_entries_is_an_array),
        cmocka_unit_test(stepping_visits_each_subindex_once),
        cmocka_unit_test(bit_fields_match_a_bit_by_bit_reading),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
