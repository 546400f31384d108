/* What `doctor` looks for in a GCA. */
#include "host/doctor/checks.h"

#include "models/gca/driver.h"
#include "models/gca/objects.h"

/* §8.6 */
static const bg_alarm alarms[] = {
    {BG_ENCODER_ALARMS, BG_GCA_ALARM_WIRE, BG_ENCODER_POSITION_ERROR, BG_VERDICT_FAULT,
     "wire break or over-stroke: the length stands still",
     "see that the measuring cable is whole, hooked on and within its range; else replace the "
     "sensor, and give the new one its settings with `busgauge config apply`"},
    {BG_ENCODER_ALARMS, BG_GCA_ALARM_LENGTH_SENSOR, BG_ENCODER_POSITION_ERROR, BG_VERDICT_FAULT,
     "length sensor break: the length stands still",
     "replace the sensor, and give the new one its settings with `busgauge config apply`"},
    {BG_ENCODER_ALARMS, BG_GCA_ALARM_INCLINOMETER, 0, BG_VERDICT_FAULT,
     "inclinometer break: the slope stands still",
     "replace the sensor, and give the new one its settings with `busgauge config apply`"},
    {0},
};

/* §8.5. The history does not keep the byte that tells these apart. */
static const char *error_text(uint16_t code) {
    return code == BG_GCA_EMCY_SENSOR ? "a break of the wire, length sensor or inclinometer" : NULL;
}

/* The raw lengths know no preset or direction, so no setting explains a difference. */
static void compare_elements(bg_patient *patient) {
    bool has_two = patient->identity.product == BG_GCA_PRODUCT_REDUNDANT ||
                   patient->identity.product == BG_GCA_PRODUCT_REDUNDANT_INCLINOMETER;
    double apart_m =
        has_two ? bg_patient_disagreement_m(patient, BG_GCA_RAW_LENGTHS, BG_GCA_UNSCALED_STEP_NM)
                : 0;
    if (apart_m <= 0)
        return;
    bg_patient_find(patient, BG_VERDICT_FAULT, "redundancy",
                    "the raw lengths of its two sensing elements differ by %.1f mm", apart_m * 1e3);
    bg_patient_advise(patient, "replace the sensor, or allow that much with --tolerance");
}

const bg_checks bg_gca_checks = {.alarms = alarms,
                                 .next_node_id = BG_GCA_NODE_ID,
                                 .error_text = error_text,
                                 .examine = compare_elements};
