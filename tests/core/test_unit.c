#include "tests/support/test.h"

#include <math.h>

#include "core/bytes.h"
#include "models/gsv/units.h"

typedef struct example {
    uint32_t code;
    const char *text;
    double one; /* what 1 of the device's unit comes to */
} example;

static void check(bool (*decode)(uint32_t, bg_unit *), const example *expected) {
    bg_unit unit;
    assert_true(decode(expected->code, &unit));
    assert_string_equal(unit.text, expected->text);
    assert_near(unit.multiplier / unit.divisor + unit.offset, expected->one,
                fabs(expected->one) * 1e-6);
}

/* clang-format off */
/* The table in ME's manuals, in their order. The factors are NIST's. */
static const example me_units[] = {
    {0xFD262600, "mV/V", 1},          {0x00020000, "kg", 1},           {0x004B0000, "kg", 1e-3},
    {0x00210000, "N", 1},             {0xFE210000, "N", 0.01},         {0x00260000, "V", 1},
    {0xFA010100, "µm/m", 1},          {0x00000000, "", 1},             {0x004C0000, "kg", 1000},
    {0x03210000, "N", 1000},          {0x00EA0000, "kg", 0.4535924},   {0x00EB0000, "kg", 0.02834952},
    {0x00EC0000, "N", 9.80665},       {0x00ED0000, "N", 4.448222},     {0x00EE0000, "N", 0.1382550},
    {0xFD010000, "m", 1e-3},          {0x00010000, "m", 1},            {0xFE560000, "Nm", 0.01},
    {0x00560000, "Nm", 1},            {0x002D0000, "°C", 1},           {0x00AC0000, "°C", -17.222222},
    {0x00E80000, "K", 1},             {0x00E70000, "kg", 0.03110348},  {0x00E60000, "kg", 1.555174e-3},
    {0x03560000, "Nm", 1000},         {0x00E50000, "%", 1},            {0x00E40000, "‰", 1},
    {0x00240000, "W", 1},             {0x03240000, "W", 1000},         {0x00004700, "rad/s", 0.1047198},
    {0x004E0000, "Pa", 1e5},          {0x00220000, "Pa", 1},           {0x02220000, "Pa", 100},
    {0x06220000, "Pa", 1e6},          {0x06215800, "Pa", 1e6},         {0x00410000, "rad", 0.01745329},
    {0x00200000, "Hz", 1},            {0x00010300, "m/s", 1},          {0x03014800, "m/s", 0.2777778},
    {0x00594800, "m³/s", 2.777778e-4}, {0xFD040000, "A", 1e-3},        {0x00040000, "A", 1},
    {0x00550000, "m/s²", 1},          {0x00E30000, "flbs", 1},         {0x00E20000, "ftlb", 1},
    {0x00230000, "J", 1},             {0x00E10000, "J", 3.6e6}
};

static const example other_units[] = {
    {0x00AB0000, "Pa", 6894.757},     {0x00444700, "m³/s", 1.666667e-5},
    {0x00410300, "rad/s", 0.01745329}, {0x00004700, "1/s", 1.0 / 60},
    {0x00550300, "(m/s²)/s", 1},      {0x00AC0300, "°C/s", 5.0 / 9},
    {0x00262600, "V/V", 1},           {0xFD4B4B00, "kg/kg", 1e-3},
    {0xFD000000, "", 1e-3},           {0x004F4F00, "(Pa·s)/(Pa·s)", 1}
};
/* clang-format on */

TEST(each_of_mes_units_comes_out_in_si) {
    for (size_t number = 0; number < BG_LENGTH(me_units); number++) {
        uint32_t code;
        assert_true(bg_gsv_unit_code((uint8_t)number, &code));
        assert_int_equal(code, me_units[number].code);
        assert_true(bg_gsv_unit_is_listed(code));
        check(bg_gsv_unit_decode, &me_units[number]);
    }
}

TEST(user_defined_texts_are_listed_but_have_no_known_scale) {
    uint32_t code;
    bg_unit unit;
    assert_true(bg_gsv_unit_code(0xFF, &code));
    assert_int_equal(code, 0x00FF0000);
    assert_false(bg_gsv_unit_decode(code, &unit));
    assert_true(bg_gsv_unit_code(0xFE, &code));
    assert_int_equal(code, 0x00FE0000);
    assert_true(bg_gsv_unit_is_listed(code));
    assert_false(bg_gsv_unit_code(47, &code));
    assert_false(bg_gsv_unit_code(0xFD, &code));
}

TEST(other_vendors_codes_follow_the_standard_alone) {
    for (size_t i = 0; i < BG_LENGTH(other_units); i++)
        check(bg_unit_decode, &other_units[i]);
    bg_unit unit;
    assert_false(bg_unit_decode(0x00EA0000, &unit)); /* ME's pound */
    assert_false(bg_unit_decode(0x0021EA00, &unit));
    assert_false(bg_unit_decode(0x00210001, &unit));
    assert_false(bg_unit_decode(0x7F210000, &unit));
}

TEST(any_code_gives_a_usable_unit_or_none) {
    uint64_t seed = 303;
    unsigned decoded = 0;
    for (unsigned i = 0; i < 200000; i++) {
        bg_unit unit;
        if (!bg_unit_decode((uint32_t)test_random(&seed) & 0xFF7F7F00, &unit))
            continue;
        decoded++;
        assert_int_equal(unit.text[sizeof unit.text - 2], 0);
        assert_true(isnormal(unit.multiplier / unit.divisor));
    }
    assert_true(decoded > 1000);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_of_mes_units_comes_out_in_si),
        cmocka_unit_test(user_defined_texts_are_listed_but_have_no_known_scale),
        cmocka_unit_test(other_vendors_codes_follow_the_standard_alone),
        cmocka_unit_test(any_code_gives_a_usable_unit_or_none)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
