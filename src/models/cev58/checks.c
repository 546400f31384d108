/* What `doctor` looks for in a CEV58. Section numbers are its manual's. */
#include "host/doctor/checks.h"

#include "device/profile/encoder.h"
#include "models/cev58/cev58.h"

enum {
    MOST_SAFE_REVOLUTIONS = 4096,
    UNPOWERED_REVOLUTIONS = 512
};

/* Sections 9.9.4 and 9.9.6. */
static const bg_alarm alarms[] = {
    {BG_ENCODER_ALARMS, CEV58_EEPROM_ALARM, 0, BG_VERDICT_FAULT,
     "EEPROM error: a checksum is wrong, or a write has failed",
     "write its settings again with `busgauge config apply`; if the alarm stays, replace it"},
    {BG_ENCODER_WARNINGS, CEV58_SPEED_WARNING, 0, BG_VERDICT_NOTE, "it turns at over 12 500 rpm",
     "keep it below that speed"},
    {BG_ENCODER_WARNINGS, CEV58_TEMPERATURE_WARNING, 0, BG_VERDICT_NOTE,
     "its temperature is under -25 or over 85 degrees Celsius", "bring it within that range"},
    {0},
};

/* Sections 9.2.2 and 9.5.2. */
static void examine_gear(bg_patient *patient) {
    bool tr_mode = bg_patient_value(patient, CEV58_MODE, 0, 2, CEV58_DS406_MODE) == CEV58_TR_MODE;
    uint32_t numerator =
        bg_patient_value(patient, tr_mode ? CEV58_TR_NUMERATOR : BG_ENCODER_TOTAL_RANGE, 0, 4, 0);
    uint32_t denominator = bg_patient_value(
        patient, tr_mode ? CEV58_TR_DENOMINATOR : BG_ENCODER_STEPS_PER_REVOLUTION, 0, 4, 0);
    if (!numerator || !denominator)
        return;
    /* The zero point is safe if the code disks end where a range does. That holds for the manual's
     * powers of two, and also for a range of half or a third of a revolution. */
    bool single_turn = patient->identity.device_type >> 16 == CEV58_TYPE_SINGLE_TURN;
    uint64_t counted = single_turn ? 1 : MOST_SAFE_REVOLUTIONS;
    uint32_t revolutions = numerator / denominator;
    bool by_the_manual = revolutions && numerator % denominator == 0 && counted % revolutions == 0;
    if (by_the_manual || denominator % numerator == 0)
        return;

    const char *objects = tr_mode ? "2003h / 2004h" : "6002h / 6001h";
    if (single_turn) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "gear",
                        "its range is %.10g revolutions (%s), but it is single-turn: it can lose "
                        "its zero point whenever it is switched off",
                        (double)numerator / denominator, objects);
        bg_patient_advise(patient, "make the range one revolution with `busgauge set`, or run "
                                   "`busgauge preset` at a known place after each power-on");
        return;
    }
    bg_patient_find(patient, BG_VERDICT_FAULT, "gear",
                    "its gear of %.10g revolutions (%s) is no power of two up to %d: it can lose "
                    "its zero point if it turns over %d revolutions unpowered",
                    (double)numerator / denominator, objects, MOST_SAFE_REVOLUTIONS,
                    UNPOWERED_REVOLUTIONS);
    bg_patient_advise(patient,
                      "choose 1, 2, 4 ... %d revolutions with `busgauge set`; or keep unpowered "
                      "moves short, and after a longer one run `busgauge preset %s %u position "
                      "VALUE`",
                      MOST_SAFE_REVOLUTIONS, patient->source, patient->id);
}

const bg_checks bg_cev58_checks = {.alarms = alarms, .examine = examine_gear};
