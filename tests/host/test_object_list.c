#include "tests/support/test.h"

#include "core/bytes.h"
#include "host/object_list.h"

static const bg_object objects[] = {
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .place = 0)},
    {BG_RECORD(0x1800, "TPDO1", BG_COUNT(5), BG_ENTRY(1, "COB-ID", BG_U32, BG_RW, .place = 0),
               BG_ENTRY(5, "Event timer", BG_U16, BG_RW, .place = 0))},
    {BG_RECORD(0x1801, "TPDO2", BG_COUNT(1), BG_ENTRY(1, "COB-ID", BG_U32, BG_RW, .place = 0))},
    {BG_ARRAY(0x6020, "Position", BG_COUNT(12),
              BG_ENTRIES(1, 12, "Channel", BG_I32, BG_RO, .place = 0))},
    {BG_VARIABLE(0xFF00, "Secret", BG_U32, BG_INTERNAL, .place = 0)},
};
static const bg_dictionary dictionary = {BG_OBJECTS(objects)};

static bg_error error;
static bg_object_info object;

/* The object's title, or the message. */
static const char *found_in(bg_object_list *list, const char *text) {
    static char title[BG_OBJECT_TITLE_SIZE];
    bg_result result = bg_object_list_find(list, text, &object, &error);
    bg_object_list_release(list);
    return result == BG_OK ? bg_object_title(&object, title) : error.message;
}

static const char *found(const char *text) {
    bg_object_list list;
    assert_true(bg_object_list_from_dictionary(&list, &dictionary));
    return found_in(&list, text);
}

TEST(an_address_is_hexadecimal_in_any_spelling) {
    static const char *const spellings[] = {"6020:a", "6020:0A", "0x6020:0x0a", "6020h:0Ah"};
    for (size_t i = 0; i < BG_LENGTH(spellings); i++)
        assert_string_equal(found(spellings[i]), "6020:A (Position.Channel 10)");
    assert_string_equal(found("1000"), "1000:0 (Device type)");
}

TEST(an_address_beyond_the_list_has_no_type) {
    assert_string_equal(found("FF00"), "FF00:0");
    assert_int_equal(object.type, 0);
}

TEST(a_broken_address_is_wrong_usage) {
    static const char *const broken[] = {"",      ":1",     "6020:",    "6020:100",
                                         "16020", "6020.1", "6020:1:2", "-1"};
    for (size_t i = 0; i < BG_LENGTH(broken); i++) {
        assert_contains(found(broken[i]), "INDEX:SUBINDEX");
        assert_int_equal(error.code, BG_ERROR_USAGE);
    }
}

TEST(a_name_ignores_case_and_punctuation) {
    assert_contains(found("device-type"), "1000:0");
    assert_contains(found("DeviceType"), "1000:0");
    assert_contains(found("tpdo2.cob_id"), "1801:1");
    assert_contains(found("event timer"), "1800:5");
    assert_contains(found("position:c"), "6020:C");
    assert_contains(found("TPDO2"), "1801:1");
}

TEST(a_doubtful_name_is_refused_with_help) {
    assert_contains(found("cob-id"), "2 objects, such as 1800:1 (TPDO1.COB-ID) and 1801:1");
    assert_contains(found("position"), "12 objects");
    assert_contains(found("event timre"), "did you mean 'Event timer'?");
    assert_contains(found("secret"), "no object is called 'secret'");
    assert_int_equal(error.code, BG_ERROR_NOT_FOUND);
}

TEST(a_devices_own_listing_gives_names_and_types) {
    bg_listed_entry entries[] = {
        {0x2000, 0, BG_CODE_VARIABLE, BG_I16, 16, BG_RW, "Gain", "Gain"},
        {0x2001, 2, BG_CODE_RECORD, BG_F32, 32, BG_RO, "Filter", "Cut-off"},
    };
    bg_object_list list;
    assert_true(bg_object_list_from_listing(&list, &(bg_listing){.entries = entries, .count = 2}));
    assert_string_equal(list.items[0].name, "Gain");
    assert_string_equal(found_in(&list, "cutoff"), "2001:2 (Filter.Cut-off)");
    assert_int_equal(object.type, BG_F32);
}

TEST(any_device_has_the_standard_names) {
    bg_object_list list;
    assert_true(bg_object_list_standard(&list));
    assert_contains(found_in(&list, "producer heartbeat time"), "1017:0");
    assert_int_equal(object.type, BG_U16);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_address_is_hexadecimal_in_any_spelling),
        cmocka_unit_test(an_address_beyond_the_list_has_no_type),
        cmocka_unit_test(a_broken_address_is_wrong_usage),
        cmocka_unit_test(a_name_ignores_case_and_punctuation),
        cmocka_unit_test(a_doubtful_name_is_refused_with_help),
        cmocka_unit_test(a_devices_own_listing_gives_names_and_types),
        cmocka_unit_test(any_device_has_the_standard_names),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
