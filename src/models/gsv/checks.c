/* What `doctor` looks for in a GSV-6 or a GSV-61. */
#include "host/doctor/checks.h"

#include "core/objects.h"
#include "models/gsv/driver.h"
#include "models/gsv/objects.h"

#define SENSOR_ERROR                                                                               \
    BG_VERDICT_FAULT, "sensor error: a bridge is open or shorted, or has no excitation",           \
        "check the sensor's cable and connector, and its bridges' resistance"

static const bg_alarm can_alarms[] = {
    {BG_ANALOG_STATUS, BG_ANALOG_NOT_VALID, BG_ANALOG_OVERLOAD, SENSOR_ERROR},
    {BG_OBJECT_ERROR_REGISTER, BG_GSV_ERROR_VOLTAGE, BG_GSV_ERROR_GENERIC, BG_VERDICT_FAULT,
     "the bridge excitation has failed", "look for a short circuit in the sensor's supply wires"},
    {0},
};

/* Here an overload sets "not valid" too, so the overloads go first. */
static const bg_alarm ethercat_alarms[] = {
    {BG_ANALOG_STATUS, BG_ANALOG_OVER, BG_ANALOG_NOT_VALID, BG_VERDICT_FAULT,
     "positive overload, of the span, the range or the sensor's rating",
     "take the load off; if there is none, use `busgauge zero`"},
    {BG_ANALOG_STATUS, BG_ANALOG_UNDER, BG_ANALOG_NOT_VALID, BG_VERDICT_FAULT,
     "negative overload, of the span, the range or the sensor's rating",
     "take the load off; if there is none, use `busgauge zero`"},
    {BG_ANALOG_STATUS, BG_ANALOG_NOT_VALID, 0, SENSOR_ERROR},
    {0},
};

static void examine_calibration(bg_patient *patient) {
    unsigned active = bg_patient_value(patient, BG_GSV_SLOT_INFO, BG_GSV_INFO_ACTIVE, 1, 0);
    if (!active && bg_patient_value(patient, BG_GSV_SLOT_INFO, BG_GSV_INFO_STORED, 1, 0)) {
        bg_patient_find(patient, BG_VERDICT_NOTE, "calibration",
                        "it holds a six-axis calibration but uses none, so it gives bridge signals "
                        "and not forces");
        bg_patient_advise(patient,
                          "select one with `busgauge calibrate`, or `busgauge set %s %u "
                          "2020:1 1`",
                          patient->source, patient->id);
    }
    if (active < 1 || active > BG_GSV_SLOTS)
        return;
    uint32_t type = bg_patient_value(patient, BG_GSV_SLOT_BASIC + active - 1, BG_GSV_BASIC_TYPE, 4,
                                     BG_GSV_TYPE_STANDARD);
    unsigned bridges = (uint8_t)type == BG_GSV_TYPE_SIZED ? type >> BG_GSV_TYPE_COLUMNS_SHIFT & 0xF
                                                          : BG_GSV_CHANNELS;
    for (unsigned channel = 1; channel <= bridges && channel <= BG_GSV_CHANNELS; channel++) {
        if (bg_patient_value(patient, BG_ANALOG_MODE, channel, 1, BG_ANALOG_NORMAL) !=
            BG_ANALOG_OFF)
            continue;
        bg_patient_find(patient, BG_VERDICT_FAULT, "calibration",
                        "the six-axis calculation needs channel %u, which is switched off",
                        channel);
        bg_patient_advise(patient, "switch it on: `busgauge set %s %u 6112:%u 1`", patient->source,
                          patient->id, channel);
    }
}

const bg_checks bg_gsv6_checks = {.alarms = can_alarms, .examine = examine_calibration};
const bg_checks bg_gsv61_checks = {.alarms = ethercat_alarms, .examine = examine_calibration};
