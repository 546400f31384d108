/* EDS, DCF, ESI and SII files: read, printed, written again, and run as a twin. */
#include <stdlib.h>
#include <string.h>

#include "api/file_model.h"
#include "core/sii.h"
#include "formats/description_print.h"
#include "formats/eds.h"
#include "formats/esi.h"
#include "formats/sii_write.h"
#include "tests/fuzz/fuzz.h"

static void print(const bg_description *description) {
    bg_description_print_json(fuzz_sink(), description, NULL);
    bg_description_print_tables(fuzz_sink(), description, NULL, false);
    if (bg_description_medium(description) == BG_MEDIUM_CAN)
        bg_eds_write(fuzz_sink(), description->devices[0], "fuzz.dcf", true);
    for (size_t i = 0; i < description->warning_count; i++)
        FUZZ_REQUIRE(strlen(description->warnings[i].text) > 0);
}

static void read_twin(const char *path) {
    char source[64];
    snprintf(source, sizeof source, "sim:%s", path);
    bg_error error = {0};
    bg_bus *bus = bg_open(source, (const char *const[]){"fast", NULL}, &error);
    bg_sample sample;
    if (!bus || bg_read(bus, &sample, 20, &error) != BG_OK)
        fuzz_check_refusal(&error);
    bg_close(bus);
}

/* A twin costs ten times as much as the reading, so only some inputs get one. */
static void run(fuzz_input *input) {
    bg_error error = {0};
    bg_description *description = bg_description_parse(input->bytes, input->size, &error);
    if (!description) {
        fuzz_check_refusal(&error);
        return;
    }
    FUZZ_REQUIRE(description->device_count + description->module_count > 0);
    print(description);
    bg_description_free(description);
    if (input->size % 4 == 0)
        read_twin(fuzz_file(input));
}

/* The same, but an image gets the checksum by which it is known. */
static void run_esi(fuzz_input *input) {
    const size_t checksum_at = BG_SII_BYTE(BG_SII_WORD_CHECKSUM);
    uint8_t *bytes = malloc(input->size);
    FUZZ_REQUIRE(bytes);
    memcpy(bytes, input->bytes, input->size);
    if (input->size > checksum_at + 1 && bytes[0] != '<' && bytes[checksum_at + 1] == 0)
        bytes[checksum_at] = bg_sii_checksum(bytes);
    run(&(fuzz_input){bytes, input->size});
    free(bytes);
}

/* Models in parts, which are quicker to run. */
static void seed_models(bg_medium medium) {
    for (unsigned number = 0; number < fuzz_model_count(medium); number += 2) {
        const bg_model *model = fuzz_model(medium, number);
        bg_description *description = bg_model_describe(model, NULL);
        FUZZ_REQUIRE(description);
        uint8_t image[BG_SII_IMAGE_SIZE];
        bg_sii sii;
        if (medium == BG_MEDIUM_ETHERCAT) {
            FUZZ_REQUIRE(bg_sii_write(model->twin->coe, NULL, image, NULL) == BG_OK);
            bg_sii_read(&sii, image, sizeof image);
            fwrite(image, 1, sizeof image, fuzz_new_seed());
        }
        const bg_device_description *whole = description->devices[0];
        for (size_t first = 0; first < whole->object_count; first += 4) {
            bg_device_description part = *whole;
            part.objects += first;
            part.object_count = whole->object_count - first < 4 ? whole->object_count - first : 4;
            if (medium == BG_MEDIUM_CAN)
                bg_eds_write(fuzz_new_seed(), &part, "seed.eds", first % 8 == 0);
            else
                bg_esi_write(fuzz_new_seed(), &part, &sii);
        }
        bg_description_free(description);
    }
}

/* What our writers never write. */
static void seed_eds(void) {
    seed_models(BG_MEDIUM_CAN);
    fputs("[DeviceInfo]\nVendorNumber=0x5F\nCompactPDO=0x3\nNrOfTXPDO=1\nNrOfRXPDO=1\n"
          "[DeviceComissioning]\nNodeID=3\nBaudrate=250\nNodeName=n\n"
          "[MandatoryObjects]\nSupportedObjects=1\n1=0x1000\n"
          "[1000]\nParameterName=Type\nDataType=7\nAccessType=const\nDefaultValue=0x00010196\n"
          "[1800]\nObjectType=9\nSubNumber=2\n"
          "[1800sub1]\nDataType=7\nAccessType=rw\nDefaultValue=$NODEID+0x180\n"
          "[1800sub2]\nDataType=5\nAccessType=rw\nDefaultValue=254\n"
          "[1800sub5]\nDataType=6\nAccessType=rww\nDefaultValue=010 ; octal\n"
          "[1A00]\nObjectType=8\nCompactSubObj=2\nDataType=7\nAccessType=rw\n"
          "[1A00Name]\nNrOfEntries=1\n1=First\n[1A00Value]\nNrOfEntries=1\n1=0x60040020\n"
          "[6004]\nDataType=4\nAccessType=ro\nPDOMapping=1\nLowLimit=-5\nHighLimit=0x7FFFFFFF\n"
          "[2000]\nDataType=0x11\nAccessType=rw\nDefaultValue=1.5e3\nParameterValue=2,5\n"
          "[2001]\nDataType=0xA\nAccessType=wo\nDefaultValue=01 02ab\n"
          "[2002]\nDataType=0xB\nAccessType=ro\nDefaultValue=\"\xC3\xA4\"\nDenotation=u\n",
          fuzz_new_seed());
}

static void seed_esi(void) {
    seed_models(BG_MEDIUM_ETHERCAT);
    fputs(
        "<?xml version=\"1.0\" encoding=\"Shift_JIS\"?><!DOCTYPE a [<!ENTITY e \"x\">]>"
        "<EtherCATInfo><Vendor><Id>#x2</Id><Name LcId=\"1033\">&e;</Name></Vendor></EtherCATInfo>",
        fuzz_new_seed());
    fputs("<EtherCATInfo><Vendor><Id>#x2</Id></Vendor><Descriptions><Devices><Device>"
          "<Type ProductCode=\"#x1\" RevisionNo=\"2\">A</Type><Name><![CDATA[B]]></Name>"
          "<Mailbox><CoE><InitCmd><Transition>PS</Transition><Index>#x8000</Index>"
          "<SubIndex>1</SubIndex><Data>0100</Data></InitCmd></CoE></Mailbox>"
          "<Slots SlotIndexIncrement=\"16\" SlotPdoIncrement=\"1\"><Slot MinInstances=\"1\">"
          "<ModuleIdent Default=\"1\">7</ModuleIdent></Slot></Slots></Device></Devices>"
          "<Modules><Module><Type ModuleIdent=\"7\">M</Type><TxPdo Fixed=\"1\" Sm=\"3\">"
          "<Index DependOnSlot=\"1\">#x1A00</Index><Entry><Index DependOnSlot=\"1\">#x6000</Index>"
          "<SubIndex>1</SubIndex><BitLen>16</BitLen><Name>V</Name><DataType>INT</DataType></Entry>"
          "<Entry><Index>0</Index><BitLen>8</BitLen></Entry></TxPdo></Module></Modules>"
          "</Descriptions></EtherCATInfo>",
          fuzz_new_seed());
}

const fuzz_target fuzz_eds = {"eds", run, seed_eds};
const fuzz_target fuzz_esi = {"esi", run_esi, seed_esi};
