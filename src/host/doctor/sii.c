/* An EtherCAT device's EEPROM, and whether the device says the same by CoE. */
#include "core/coe.h"
#include "core/objects.h"
#include "formats/sii_read.h"
#include "host/doctor/exam.h"

static void compare_identity(bg_patient *patient, const bg_sii *sii) {
    /* Makers update the firmware's revision alone, and often leave the serial number out. */
    const struct {
        const char *name;
        uint32_t value;
        bg_verdict verdict;
    } fields[] = {{"vendor", sii->vendor, BG_VERDICT_FAULT},
                  {"product code", sii->product, BG_VERDICT_FAULT},
                  {"revision", sii->revision, BG_VERDICT_NOTE},
                  {"serial number", sii->serial, BG_VERDICT_NOTE}};
    for (unsigned i = 0; i < BG_LENGTH(fields); i++) {
        uint32_t in_sii = fields[i].value;
        uint32_t by_coe = bg_patient_value(patient, BG_OBJECT_IDENTITY, i + 1, 4, in_sii);
        bool left_out = i + 1 == BG_IDENTITY_SERIAL && (!in_sii || in_sii == UINT32_MAX || !by_coe);
        if (by_coe == in_sii || left_out)
            continue;
        bg_patient_find(patient, fields[i].verdict, "sii-mismatch",
                        "its %s is %08Xh in the SII, but %08Xh by CoE (1018:%u)", fields[i].name,
                        (unsigned)in_sii, (unsigned)by_coe, i + 1);
        bg_patient_advise(patient, "%s" BG_REWRITE_SII,
                          fields[i].verdict == BG_VERDICT_NOTE ? "if a master objects, " : "");
    }
}

static void compare_type(bg_patient *patient, const bg_sii *sii, unsigned sm) {
    static const char *const uses[] = {"nothing", "requests", "answers", "outputs", "inputs"};
    unsigned in_sii = sii->sms[sm].type;
    unsigned by_coe = bg_patient_value(patient, BG_OBJECT_SM_TYPES, sm + 1, 1, in_sii);
    if (by_coe == in_sii || !by_coe || !in_sii || by_coe >= BG_LENGTH(uses) ||
        in_sii >= BG_LENGTH(uses))
        return;
    bg_patient_find(patient, BG_VERDICT_FAULT, "sii-mismatch",
                    "SyncManager %u is for %s in the SII, but for %s by CoE (1C00:%X)", sm,
                    uses[in_sii], uses[by_coe], sm + 1);
    bg_patient_advise(patient, BG_REWRITE_SII);
}

/* False if the device does not give all of its assignment and mapping. */
static bool ask_size(bg_patient *patient, unsigned sm, size_t *size) {
    uint32_t pdos, bits = 0;
    if (!bg_patient_ask(patient, BG_OBJECT_SM_ASSIGNMENT + sm, 0, 1, &pdos))
        return false;
    for (unsigned i = 1; i <= pdos; i++) {
        uint32_t pdo, entries = 0, mapping;
        if (!bg_patient_ask(patient, BG_OBJECT_SM_ASSIGNMENT + sm, i, 2, &pdo) ||
            (pdo && !bg_patient_ask(patient, pdo, 0, 1, &entries)))
            return false;
        for (unsigned j = 1; j <= entries; j++) {
            if (!bg_patient_ask(patient, pdo, j, 4, &mapping))
                return false;
            bits += bg_mapping_bits(mapping);
        }
    }
    *size = (bits + 7) / 8;
    return true;
}

static void compare_size(bg_patient *patient, const bg_sii *sii, unsigned sm) {
    size_t pdos = bg_sii_assigned_size(sii, sm), length = sii->sms[sm].area.size, by_coe;
    /* An SII with neither PDOs nor a length leaves the matter to CoE. */
    if ((!pdos && !length) || !ask_size(patient, sm, &by_coe) || by_coe == (pdos ? pdos : length))
        return;
    bool can_change = sii->coe_flags & (BG_SII_COE_ASSIGNMENT | BG_SII_COE_MAPPING);
    bg_patient_find(patient, can_change ? BG_VERDICT_NOTE : BG_VERDICT_FAULT, "sii-mismatch",
                    "its %s take %zu bytes by CoE, but its SII has %zu in PDOs and %zu for "
                    "SyncManager %u, so it will refuse a master that goes by the SII",
                    sii->sms[sm].type == BG_SM_TYPE_INPUTS ? "inputs" : "outputs", by_coe, pdos,
                    length, sm);
    if (can_change)
        bg_patient_advise(patient,
                          "none if it was remapped on purpose, as busgauge goes by CoE; otherwise "
                          "`busgauge config restore %s %u`",
                          patient->source, patient->id);
    else
        bg_patient_advise(patient, BG_REWRITE_SII);
}

void bg_examine_sii(bg_patient *patient, const uint8_t *image, size_t size) {
    bg_sii sii;
    bg_sii_read(&sii, image, size);
    if (sii.blank || !sii.complete) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "sii", "%s",
                        sii.blank ? "its EEPROM is blank"
                                  : "its EEPROM is cut off or damaged: the categories have no end");
        bg_patient_advise(patient, BG_REWRITE_SII);
    }
    if (sii.blank)
        return;
    compare_identity(patient, &sii);
    for (unsigned sm = 0; sm < sii.sm_count; sm++) {
        compare_type(patient, &sii, sm);
        if (sii.sms[sm].type == BG_SM_TYPE_INPUTS || sii.sms[sm].type == BG_SM_TYPE_OUTPUTS)
            compare_size(patient, &sii, sm);
    }
}
