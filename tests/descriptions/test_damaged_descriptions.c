/* Whatever the bytes, the parsers give a description that can be used, or a sentence. */
#include "tests/support/test.h"

#include <stdlib.h>
#include <string.h>

#include "api/file_model.h"
#include "api/models.h"
#include "formats/description_print.h"
#include "formats/eds.h"
#include "formats/esi.h"
#include "formats/sii_write.h"
#include "sim/file_twin.h"
#include "sim/twin.h"

typedef struct document {
    char *bytes;
    size_t size;
} document;

static document export_model(const char *name, bg_description_format format) {
    const bg_model *model = bg_catalogue_find(bg_models, name);
    bg_description *description = bg_model_describe(model, NULL);
    assert_non_null(description);
    document made;
    FILE *stream = open_memstream(&made.bytes, &made.size);
    uint8_t image[BG_SII_IMAGE_SIZE];
    bg_sii sii;
    if (format == BG_DESCRIPTION_EDS) {
        bg_eds_write(stream, description->devices[0], name, false);
    } else {
        assert_int_equal(bg_sii_write(model->twin->coe, NULL, image, NULL), BG_OK);
        bg_sii_read(&sii, image, sizeof image);
        if (format == BG_DESCRIPTION_ESI)
            bg_esi_write(stream, description->devices[0], &sii);
        else
            fwrite(image, 1, sizeof image, stream);
    }
    fclose(stream);
    bg_description_free(description);
    return made;
}

static void use(bg_description *description) {
    FILE *sink = fopen("/dev/null", "w");
    bg_device_description *device = description->devices[0];
    if (bg_description_medium(description) == BG_MEDIUM_ETHERCAT)
        bg_esi_complete(description, device);
    bg_description_print_json(sink, description, NULL);
    bg_eds_write(sink, device, "copy", true);
    bg_file_twin_adapt(description, device);
    assert_non_null(bg_description_dictionary(description, device));
    fclose(sink);
}

static void damage(const char *model, bg_description_format format) {
    document whole = export_model(model, format);
    uint8_t *bytes = malloc(whole.size);
    uint64_t seed = 4;
    unsigned read = 0;
    for (unsigned round = 0; round < 60; round++) {
        memcpy(bytes, whole.bytes, whole.size);
        for (unsigned n = 0; n < 10 * round; n++) {
            uint8_t *byte = &bytes[test_random(&seed) % whole.size];
            /* Digits change the meaning and leave the syntax whole. */
            if (*byte >= '0' && *byte <= '9')
                *byte = (uint8_t)('0' + test_random(&seed) % 10);
            else if (round % 4 == 0)
                *byte = (uint8_t)(1 + test_random(&seed) % 255);
        }
        bg_error error = {0};
        size_t size = round % 5 == 4 ? test_random(&seed) % whole.size : whole.size;
        bg_description *description = bg_description_parse(bytes, size, &error);
        if (description) {
            read++;
            use(description);
        } else {
            assert_int_equal(error.code, BG_ERROR_FORMAT);
            assert_true(strlen(error.message) > 10);
        }
        bg_description_free(description);
    }
    assert_true(read >= 20);
    free(bytes);
    free(whole.bytes);
}

TEST(a_damaged_eds) {
    damage("gsh", BG_DESCRIPTION_EDS);
}

TEST(a_damaged_esi) {
    damage("cev58", BG_DESCRIPTION_ESI);
}

TEST(a_damaged_sii) {
    damage("cev58", BG_DESCRIPTION_SII);
}

TEST(a_dcf_keeps_its_values_and_its_address) {
    static const char text[] = "[DeviceComissioning]\nNodeID=0x10\nBaudrate=125\n"
                               "[2000]\nDataType=9\nAccessType=rw\nParameterValue=\" a \"\n"
                               "[2001]\nDataType=8\nAccessType=rw\nParameterValue=0.1\n"
                               "[2002]\nDataType=7\nAccessType=rw\nParameterValue=$NODEID+2\n";
    bg_description *first = bg_description_parse((const uint8_t *)text, strlen(text), NULL);
    document copy;
    FILE *stream = open_memstream(&copy.bytes, &copy.size);
    bg_eds_write(stream, first->devices[0], "copy.dcf", true);
    fclose(stream);
    bg_description *second = bg_description_parse((uint8_t *)copy.bytes, copy.size, NULL);
    const bg_device_description *device = second->devices[0];
    assert_int_equal(second->format, BG_DESCRIPTION_DCF);
    assert_int_equal(device->node_id, 16);
    assert_int_equal(device->bitrate, 125000);
    assert_string_equal(bg_described_entry(device, 0x2000, 0)->value.bytes, " a ");
    assert_int_equal(bg_described_number(device, 0x2001, 0), 0x3DCCCCCD);
    assert_int_equal(bg_literal_bits(&bg_described_entry(device, 0x2002, 0)->value, 16), 18);
    bg_description_free(first);
    bg_description_free(second);
    free(copy.bytes);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_damaged_eds),
        cmocka_unit_test(a_damaged_esi),
        cmocka_unit_test(a_damaged_sii),
        cmocka_unit_test(a_dcf_keeps_its_values_and_its_address),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
