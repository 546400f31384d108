/* What a device says of itself: its status objects and its error history, in words. */
#include <stdio.h>

#include "core/bytes.h"
#include "core/objects.h"
#include "device/profile/analog.h"
#include "device/profile/encoder.h"
#include "host/doctor/exam.h"
#include "host/emergency.h"

enum {
    GENERIC_ERROR = 0x01, /* bits of 1001h that go with a more exact report */
    PROFILE_ERROR = 0x20,
    MANUFACTURER_ERROR = 0x80,
    /* The other bits of 6150h are the manufacturer's, and need not be errors. */
    ANALOG_ERRORS = BG_ANALOG_NOT_VALID | BG_ANALOG_OVERLOAD,
    MOST_CHANNELS = 32,
    MOST_ERRORS = 254,
    MOST_KINDS = 8 /* of error, that are put in words */
};

#define LOOK_IT_UP "look it up in the device's manual; if it outlasts a power cycle, replace it"

/* CiA 301 table 58, CiA 404 and CiA 406. */
/* clang-format off */
static const bg_alarm standard_alarms[] = {
    {BG_OBJECT_ERROR_REGISTER, 0x02, GENERIC_ERROR, BG_VERDICT_FAULT, "a current is out of range",
     "check its supply and its outputs for a short circuit"},
    {BG_OBJECT_ERROR_REGISTER, 0x04, GENERIC_ERROR, BG_VERDICT_FAULT, "a voltage is out of range",
     "measure the supply at the device, under load"},
    {BG_OBJECT_ERROR_REGISTER, 0x08, GENERIC_ERROR, BG_VERDICT_FAULT,
     "its temperature is out of range", "bring it within the range of its data sheet"},
    {BG_OBJECT_ERROR_REGISTER, 0x10, GENERIC_ERROR, BG_VERDICT_FAULT,
     "it has a communication error, such as lost frames",
     "check the bus load and the wiring, and then reset it"},
    {BG_OBJECT_ERROR_REGISTER, PROFILE_ERROR, GENERIC_ERROR, BG_VERDICT_FAULT,
     "it has an error that its profile defines", LOOK_IT_UP},
    {BG_OBJECT_ERROR_REGISTER, MANUFACTURER_ERROR, GENERIC_ERROR, BG_VERDICT_FAULT,
     "it has an error that its manufacturer defines", LOOK_IT_UP},
    {BG_OBJECT_ERROR_REGISTER, GENERIC_ERROR, 0, BG_VERDICT_FAULT, "it has a generic error",
     LOOK_IT_UP},

    {BG_ANALOG_STATUS, BG_ANALOG_OVER, BG_ANALOG_NOT_VALID, BG_VERDICT_FAULT, "positive overload",
     "take the load off, or widen the range; if there is no load, use `busgauge zero`"},
    {BG_ANALOG_STATUS, BG_ANALOG_UNDER, BG_ANALOG_NOT_VALID, BG_VERDICT_FAULT, "negative overload",
     "take the load off, or widen the range; if there is no load, use `busgauge zero`"},
    {BG_ANALOG_STATUS, BG_ANALOG_NOT_VALID, 0, BG_VERDICT_FAULT, "the value is not valid",
     "check the sensor and its cable"},

    {BG_ENCODER_ALARMS, BG_ENCODER_POSITION_ERROR, 0, BG_VERDICT_FAULT,
     "position error: the value may be wrong", "cycle its power; if the alarm stays, replace it"},
    {BG_ENCODER_ALARMS, 0x02, 0, BG_VERDICT_FAULT, "its commissioning diagnostic has failed",
     LOOK_IT_UP},
    {BG_ENCODER_WARNINGS, 0x01, 0, BG_VERDICT_NOTE, "it is moving too fast",
     "keep it below the speed in its data sheet"},
    {BG_ENCODER_WARNINGS, 0x02, 0, BG_VERDICT_NOTE, "its light source is growing weak",
     "plan to replace it"},
    {BG_ENCODER_WARNINGS, 0x04, 0, BG_VERDICT_NOTE, "its watchdog has reset it",
     "check its supply and its shielding"},
    {BG_ENCODER_WARNINGS, 0x08, 0, BG_VERDICT_NOTE, "it has reached its operating time limit",
     "plan to replace it"},
    {BG_ENCODER_WARNINGS, 0x10, 0, BG_VERDICT_NOTE, "its battery is low", "replace the battery"},
    {0},
};
/* clang-format on */

/* A status object. Channel n is at position n; an object without channels is at 0. */
typedef struct status {
    uint16_t index;
    uint32_t unexplained[MOST_CHANNELS + 1];
} status;

static void report(bg_patient *patient, status *object, const bg_alarm *alarm) {
    char channels[BG_FINDING_TEXT_SIZE / 2] = "";
    unsigned count = 0;
    for (unsigned channel = 0; channel <= MOST_CHANNELS; channel++) {
        if ((object->unexplained[channel] & alarm->bits) != alarm->bits)
            continue;
        object->unexplained[channel] &= ~(uint32_t)(alarm->bits | alarm->implied);
        if (channel)
            bg_append(channels, sizeof channels, "%s%u", count ? ", " : "", channel);
        count++;
    }
    if (count == 0)
        return;
    bool is_fault = alarm->verdict == BG_VERDICT_FAULT;
    const char *label = count > 1 ? "channels " : "channel ";
    bg_patient_find(patient, alarm->verdict, is_fault ? "alarm" : "warning", "%s%s%s%s (%04Xh)",
                    channels[0] ? label : "", channels, channels[0] ? ": " : "", alarm->text,
                    alarm->index);
    bg_patient_advise(patient, "%s", alarm->remedy);
    patient->alarmed |= is_fault;
}

static void explain(bg_patient *patient, status *object) {
    const bg_alarm *const tables[] = {patient->checks->alarms, standard_alarms};
    for (size_t i = 0; i < BG_LENGTH(tables); i++)
        for (const bg_alarm *alarm = tables[i]; alarm && alarm->index; alarm++)
            if (alarm->index == object->index)
                report(patient, object, alarm);
    if (!object->unexplained[0])
        return;
    char text[64];
    snprintf(text, sizeof text, "the bits %04Xh are set, whose meaning is not known",
             (unsigned)object->unexplained[0]);
    bg_verdict verdict = object->index == BG_ENCODER_WARNINGS ? BG_VERDICT_NOTE : BG_VERDICT_FAULT;
    report(
        patient, object,
        &(bg_alarm){object->index, (uint16_t)object->unexplained[0], 0, verdict, text, LOOK_IT_UP});
}

static void examine_object(bg_patient *patient, uint16_t index, size_t size, uint32_t ignored) {
    status object = {index, {bg_patient_value(patient, index, 0, size, 0) & ~ignored}};
    explain(patient, &object);
}

static void examine_channels(bg_patient *patient) {
    status object = {.index = BG_ANALOG_STATUS};
    unsigned count = bg_patient_value(patient, BG_ANALOG_STATUS, 0, 1, 0);
    for (unsigned channel = 1; channel <= count && channel <= MOST_CHANNELS; channel++) {
        uint32_t errors =
            bg_patient_value(patient, BG_ANALOG_STATUS, channel, 1, 0) & ANALOG_ERRORS;
        if (errors && bg_patient_value(patient, BG_ANALOG_MODE, channel, 1, BG_ANALOG_NORMAL) !=
                          BG_ANALOG_OFF)
            object.unexplained[channel] = errors;
    }
    explain(patient, &object);
}

const char *bg_patient_error_text(const bg_patient *patient, const bg_emergency *emergency) {
    uint64_t unused[BG_MAX_WATCHES] = {0};
    const char *text = NULL;
    if (patient->driver && patient->driver->emergency)
        text = patient->driver->emergency(emergency, unused);
    if (!text && patient->checks->error_text)
        text = patient->checks->error_text(emergency->code);
    return text ? text : bg_emergency_text(emergency->code);
}

/* The upper half of an entry is the manufacturer's, and mostly the start of the EMCY's detail. */
static void describe_error(const bg_patient *patient, uint32_t error, unsigned times, char *text) {
    bg_emergency emergency = {.code = (uint16_t)error};
    bg_put_u16(emergency.detail, (uint16_t)(error >> 16));
    bg_append(text, BG_FINDING_TEXT_SIZE, "%s%s (%04Xh", text[0] ? "; " : "",
              bg_patient_error_text(patient, &emergency), emergency.code);
    if (error >> 16)
        bg_append(text, BG_FINDING_TEXT_SIZE, ", detail %04Xh", (unsigned)(error >> 16));
    if (times > 1)
        bg_append(text, BG_FINDING_TEXT_SIZE, ", %u times", times);
    bg_append(text, BG_FINDING_TEXT_SIZE, ")");
}

static void examine_history(bg_patient *patient) {
    uint32_t kinds[MOST_KINDS];
    unsigned times[MOST_KINDS] = {0}, kind_count = 0, total = 0;
    unsigned count = bg_patient_value(patient, BG_OBJECT_ERROR_HISTORY, 0, 1, 0);
    for (unsigned subindex = 1; subindex <= count && subindex <= MOST_ERRORS; subindex++) {
        /* Some devices give the history's size in place of its length, and fill it with zeros. */
        uint32_t error = bg_patient_value(patient, BG_OBJECT_ERROR_HISTORY, subindex, 4, 0);
        if ((uint16_t)error == 0)
            continue;
        total++;
        unsigned kind = 0;
        while (kind < kind_count && kinds[kind] != error)
            kind++;
        if (kind == MOST_KINDS)
            continue;
        kind_count += kind == kind_count;
        kinds[kind] = error;
        times[kind]++;
    }
    if (total == 0)
        return;
    char text[BG_FINDING_TEXT_SIZE] = "";
    for (unsigned kind = 0; kind < kind_count; kind++)
        describe_error(patient, kinds[kind], times[kind], text);
    bg_patient_find(patient, BG_VERDICT_NOTE, "error-history", "it remembers %u error%s: %s", total,
                    total > 1 ? "s, the newest first" : "", text);
    const bg_dictionary *dictionary = patient->model ? patient->model->dictionary : NULL;
    bg_ref ref;
    if (dictionary && !bg_dictionary_find(dictionary, BG_OBJECT_ERROR_HISTORY, 0, &ref) &&
        (ref.entry->flags & BG_RW) != BG_RW)
        bg_patient_advise(patient, "find the cause if they come back; its history cannot be "
                                   "cleared over the bus");
    else
        bg_patient_advise(
            patient, "once the cause is mended, clear the history: `busgauge set %s %u 1003:0 0`",
            patient->source, patient->id);
}

void bg_examine_device(bg_patient *patient) {
    unsigned profile = patient->identity.device_type & UINT16_MAX;
    if (profile == BG_ANALOG_PROFILE)
        examine_channels(patient);
    if (profile == BG_PROFILE_ENCODER) {
        examine_object(patient, BG_ENCODER_ALARMS, 2, 0);
        examine_object(patient, BG_ENCODER_WARNINGS, 2, 0);
    }
    if (patient->checks->status_object)
        examine_object(patient, patient->checks->status_object, 1, 0);
    examine_object(patient, BG_OBJECT_ERROR_REGISTER, 1,
                   patient->alarmed ? GENERIC_ERROR | PROFILE_ERROR | MANUFACTURER_ERROR : 0);
    examine_history(patient);
    if (patient->checks->examine)
        patient->checks->examine(patient);
}
