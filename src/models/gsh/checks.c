/* What `doctor` looks for in a GSH-S. */
#include "host/doctor/checks.h"

#include "device/profile/encoder.h"
#include "models/gsh/gsh.h"

static const bg_alarm alarms[] = {
    {GSH_ERROR_CODE, GSH_GENERIC_ERROR, 0, BG_VERDICT_FAULT,
     "a sensing signal or the temperature is out of limits",
     "check its temperature and keep magnets away; if the alarm stays, replace it"},
    {GSH_ERROR_CODE, GSH_UNDER_STROKE, 0, BG_VERDICT_FAULT, "the stroke is below its limit",
     "see that the wire is whole and hooked on, and stays pulled out a little"},
    {GSH_ERROR_CODE, GSH_OVER_STROKE, 0, BG_VERDICT_FAULT, "the stroke is above its limit",
     "shorten the travel before the wire tears, or fit a longer sensor"},
    {0},
};

static void compare_elements(bg_patient *patient) {
    if (patient->model->dictionary != &bg_gsh_half_dictionary)
        return;
    uint32_t step_nm =
        bg_patient_value(patient, BG_ENCODER_STEP_SETTINGS, BG_ENCODER_POSITION_STEP, 4, 0);
    double apart_m = bg_patient_disagreement_m(patient, BG_ENCODER_POSITIONS, step_nm);
    if (apart_m <= 0)
        return;
    bg_patient_find(patient, BG_VERDICT_FAULT, "redundancy",
                    "its two sensing elements differ by %.1f mm", apart_m * 1e3);
    bg_patient_advise(patient,
                      "if only one was preset, set both at a known place with `busgauge zero %s "
                      "%u` or `busgauge preset`; otherwise replace the sensor",
                      patient->source, patient->id);
}

const bg_checks bg_gsh_checks = {.alarms = alarms,
                                 .status_object = GSH_ERROR_CODE,
                                 .next_node_id = GSH_NODE_ID,
                                 .pdo_size = GSH_ERROR_BYTE + 1,
                                 .examine = compare_elements};
