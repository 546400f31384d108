/* An EtherCAT segment, as its slave controllers' registers show it. They are read before the master
 * takes the segment over, since that acknowledges every error. */
#include <stdlib.h>
#include <string.h>

#include "host/doctor/exam.h"
#include "host/ethercat/segment.h"

enum {
    PORTS = 4,
    ATTEMPTS = 3,
    /* Offsets from BG_ESC_ERROR_COUNTERS. */
    FORWARDED_AT = 0x08,
    PROCESSING_AT = BG_ESC_PROCESSING_ERRORS - BG_ESC_ERROR_COUNTERS,
    PDI_AT = 0x0D,
    LOST_LINKS_AT = BG_ESC_LOST_LINKS - BG_ESC_ERROR_COUNTERS,
    COUNTERS_SIZE = LOST_LINKS_AT + PORTS,
    AL_CODE_AT = BG_ESC_AL_CODE - BG_ESC_AL_STATUS,
    /* Plugging a cable in damages a frame or two, and nothing but a power cycle clears a count. */
    MANY_ERRORS = 10,
    /* In the serial numbers of these frames, far from where the master's own begin. */
    SERIAL_BASE = 0x4000,
    SERIAL_MASK = 0x0FFF
};

#define QUIET_NS (100 * BG_MS)
#define LONG_QUIET_NS (2 * BG_SECOND)
#define WINDOW_NS (500 * BG_MS)
#define EEPROM_LIMIT_NS (20 * BG_SECOND)

typedef struct registers {
    bool read;
    uint16_t dl_status, al_status, al_code, sii_control;
    uint8_t counters[COUNTERS_SIZE];
} registers;

typedef struct bg_esc_survey {
    bg_ecat_frame request;
    unsigned serial;
    bool asking, answered;
    uint8_t reply[BG_ECAT_MAX_FRAME];
    bool frame_came;
    size_t count; /* of devices, in the last reply */
} bg_esc_survey;

/* Reading ------------------------------------------------------------------------------------ */

void bg_esc_survey_hear(bg_esc_survey *survey, const bg_frame *frame, bool sent) {
    survey->frame_came |= !sent;
    if (sent || !survey->asking ||
        !bg_ecat_frame_matches(&survey->request, frame->data, frame->length) ||
        bg_ecat_serial_of(frame->data) != bg_ecat_serial_of(survey->request.bytes))
        return;
    memcpy(survey->reply, frame->data, survey->request.used);
    survey->count = bg_ecat_census_of(survey->reply).count;
    survey->answered = true;
}

static bool is_answered(bg_exam *exam) {
    return exam->survey->answered;
}

static bool exchange(bg_exam *exam) {
    bg_esc_survey *survey = exam->survey;
    bg_ecat_frame_end(&survey->request);
    bg_ecat_frame_set_serial(&survey->request, SERIAL_BASE | (survey->serial++ & SERIAL_MASK));
    bg_frame frame = {
        .data = survey->request.bytes, .length = survey->request.size, .flags = BG_FRAME_ETHERNET};
    survey->asking = true;
    survey->answered = false;
    for (int attempt = 0; attempt < ATTEMPTS && !survey->answered && exam->result == BG_OK;
         attempt++) {
        exam->ops->send(exam, &frame);
        bg_exam_wait(exam, is_answered, exam->network->settings->timeout_ns);
    }
    survey->asking = false;
    return survey->answered;
}

/* Adds a read to the request. Returns where the reply will have its data. */
static const uint8_t *add_read(bg_esc_survey *survey, unsigned position, unsigned address,
                               size_t size) {
    const uint8_t *data = bg_ecat_add_datagram(&survey->request.writer, BG_ECAT_APRD, 0,
                                               bg_ecat_position(position - 1, address), size);
    return survey->reply + (data - survey->request.bytes);
}

static registers read_registers(bg_exam *exam, unsigned position) {
    bg_esc_survey *survey = exam->survey;
    bg_ecat_frame_begin(&survey->request);
    const uint8_t *dl = add_read(survey, position, BG_ESC_DL_STATUS, 2);
    const uint8_t *al = add_read(survey, position, BG_ESC_AL_STATUS, AL_CODE_AT + 2);
    const uint8_t *sii = add_read(survey, position, BG_ESC_SII_CONTROL, 2);
    const uint8_t *counters = add_read(survey, position, BG_ESC_ERROR_COUNTERS, COUNTERS_SIZE);
    if (!exchange(exam) || bg_get_u16(dl + 2) != 1)
        return (registers){0};
    registers found = {
        true, bg_get_u16(dl), bg_get_u16(al), bg_get_u16(al + AL_CODE_AT), bg_get_u16(sii), {0}};
    memcpy(found.counters, counters, sizeof found.counters);
    return found;
}

/* Ports -------------------------------------------------------------------------------------- */

static const char *port_name(unsigned port) {
    static const char *const names[PORTS] = {"port 0 (IN)", "port 1 (OUT)", "port 2", "port 3"};
    return names[port];
}

static const char *rising(bool rose) {
    return rose ? ", and the count is rising" : " since it was switched on";
}

static const char *at_least(unsigned count) {
    return count == UINT8_MAX ? " or more" : "";
}

static void advise_cable(bg_patient *patient, unsigned port) {
    bg_patient_advise(patient,
                      "check the cable and the connectors %s, and their shield and distance from "
                      "motor cables; a power cycle clears the count",
                      port               ? "that lead on from this port"
                      : patient->id == 1 ? "between the master and this device"
                                         : "that lead to this device");
}

static void examine_port(bg_patient *patient, unsigned port, const registers *before,
                         const registers *after) {
    const uint8_t *errors = after->counters + (size_t)2 * port;
    bool rose = memcmp(errors, before->counters + (size_t)2 * port, 2) != 0;
    if (errors[0] || errors[1]) {
        bool many = errors[0] >= MANY_ERRORS || errors[1] >= MANY_ERRORS;
        bg_patient_find(patient, rose || many ? BG_VERDICT_FAULT : BG_VERDICT_NOTE, "port-errors",
                        "%s has counted %u%s invalid frames and %u%s receive errors%s",
                        port_name(port), errors[0], at_least(errors[0]), errors[1],
                        at_least(errors[1]), rising(rose));
        advise_cable(patient, port);
    }
    unsigned forwarded = after->counters[FORWARDED_AT + port];
    if (forwarded) {
        bg_patient_find(patient, BG_VERDICT_NOTE, "port-errors",
                        "%s has passed on %u%s frames that were damaged elsewhere", port_name(port),
                        forwarded, at_least(forwarded));
        bg_patient_advise(patient, "look for the port that counts invalid frames of its own");
    }

    unsigned lost = after->counters[LOST_LINKS_AT + port];
    bool linked = after->dl_status & BG_DL_LINK(port);
    rose = lost != before->counters[LOST_LINKS_AT + port];
    if (lost && !linked) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "lost-link",
                        "%s has lost its link, so the line ends here", port_name(port));
        bg_patient_advise(patient, "check the cable from this port and the next device's supply; "
                                   "if that was removed on purpose, cycle this one's power");
    } else if (lost) {
        bg_patient_find(patient, rose || lost >= MANY_ERRORS ? BG_VERDICT_FAULT : BG_VERDICT_NOTE,
                        "lost-link", "%s has lost its link %u%s time%s%s", port_name(port), lost,
                        at_least(lost), lost > 1 ? "s" : "", rising(rose));
        advise_cable(patient, port);
    }
    if (linked && after->dl_status & BG_DL_CLOSED(port)) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "closed-port",
                        "%s has a link but is closed, so no frame reaches what is behind it",
                        port_name(port));
        bg_patient_advise(patient, "an earlier master may have closed it; cycle this device's "
                                   "power, and see that the cable goes to the next one's IN port");
    }
}

static void examine_counter(bg_patient *patient, unsigned before, unsigned after, const char *what,
                            const char *remedy) {
    if (!after)
        return;
    bg_patient_find(patient, after != before ? BG_VERDICT_FAULT : BG_VERDICT_NOTE, "port-errors",
                    "it has counted %u%s %s%s", after, at_least(after), what,
                    rising(after != before));
    bg_patient_advise(patient, "%s", remedy);
}

static void examine_registers(bg_patient *patient, const registers *before,
                              const registers *after) {
    for (unsigned port = 0; port < PORTS; port++)
        examine_port(patient, port, before, after);
    examine_counter(patient, before->counters[PROCESSING_AT], after->counters[PROCESSING_AT],
                    "frames that are not sound EtherCAT",
                    "keep other traffic off the interface: take its IP addresses away");
    examine_counter(patient, before->counters[PDI_AT], after->counters[PDI_AT],
                    "errors between its controller and its firmware",
                    "cycle its power; if they come back, have it repaired");
    if (before->sii_control & (BG_SII_CHECKSUM_ERROR | BG_SII_NOT_LOADED)) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "sii",
                        "its controller could not load its configuration from the EEPROM%s",
                        before->sii_control & BG_SII_CHECKSUM_ERROR ? ": the checksum is wrong"
                                                                    : "");
        bg_patient_advise(patient, BG_REWRITE_SII);
    }
}

/* Devices ------------------------------------------------------------------------------------ */

static bg_ecat_device *device_at(const bg_exam *exam, unsigned position) {
    const bg_ecat_segment *segment = (const bg_ecat_segment *)exam->network->master;
    bool there = position <= segment->count && segment->devices[position - 1]->introduced;
    return there ? segment->devices[position - 1] : NULL;
}

static bool eeproms_are_read(bg_exam *exam) {
    bool read = true;
    for (unsigned position = 1; position <= exam->survey->count; position++) {
        bg_ecat_device *device = device_at(exam, position);
        if (device && bg_settings_include(exam->network->settings, position))
            read &= bg_ecat_need_eeprom(device);
    }
    return read;
}

static void examine_state(bg_patient *patient, const registers *before,
                          const bg_ecat_device *device) {
    bool refuses = device && device->refused;
    /* A device without firmware shows a master's acknowledge as an error. */
    if (before->al_status & BG_AL_ERROR && before->al_code &&
        !(refuses && device->refusal_code == before->al_code)) {
        bg_patient_find(
            patient, BG_VERDICT_FAULT, "al-error", "it was found in %s with the error %04Xh: %s",
            bg_al_state_name(before->al_status), before->al_code, bg_al_code_text(before->al_code));
        bg_patient_advise(patient, "%s",
                          before->al_code == BG_AL_CODE_WATCHDOG
                              ? "none if its master was stopped; otherwise see why that went silent"
                              : bg_ecat_code_remedy(before->al_code));
    }
    if (!refuses)
        return;
    if (device->refusal_code)
        bg_patient_find(patient, BG_VERDICT_FAULT, "al-error",
                        "it refuses PREOP with the error %04Xh: %s", device->refusal_code,
                        bg_al_code_text(device->refusal_code));
    else
        bg_patient_find(patient, BG_VERDICT_FAULT, "al-error",
                        "it does not reach PREOP, and gives no reason");
    bg_patient_advise(patient, "%s", bg_ecat_code_remedy(device->refusal_code));
}

static void examine_device(bg_patient *patient, const bg_ecat_device *device) {
    if (!device) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "silent",
                        "it passes frames on but cannot be set up");
        bg_patient_advise(patient, "check its supply, and cycle its power");
        return;
    }
    if (device->coe.mute) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "sii-mismatch",
                        "its SII promises CoE, but its mailbox never answers");
        bg_patient_advise(patient, "cycle its power; if it stays mute, " BG_REWRITE_SII);
    }
    if (device->eeprom.failed || device->eeprom.fetch != BG_FETCH_DONE) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "sii", "its EEPROM cannot be read");
        bg_patient_advise(patient, "cycle its power, or have it repaired");
    } else {
        /* The master may drop its own image while the device is being asked. */
        size_t size = device->sii.size;
        uint8_t *image = malloc(size + 1);
        if (image)
            bg_examine_sii(patient, size ? memcpy(image, device->sii.image, size) : image, size);
        else
            bg_exam_lack_memory(patient->exam);
        free(image);
    }
    bg_examine_device(patient);
}

static void examine_expected(bg_exam *exam, size_t count) {
    const bg_settings *settings = exam->network->settings;
    for (unsigned position = (unsigned)count + 1;
         (settings->node_count || settings->device_count) && position <= UINT16_MAX; position++) {
        if (!bg_exam_expects(exam, position))
            continue;
        bg_patient patient = bg_exam_patient(exam, position);
        bg_patient_find(&patient, BG_VERDICT_FAULT, "silent",
                        "it is not there: the segment ends after node %zu", count);
        bg_patient_advise(&patient, "check the cable after node %zu, and the next device's supply",
                          count);
    }
}

static void examine_devices(bg_exam *exam, size_t count, bool is_ours) {
    registers *before = calloc(count, sizeof *before);
    if (!before) {
        bg_exam_lack_memory(exam);
        return;
    }
    const bg_settings *settings = exam->network->settings;
    for (unsigned position = 1; position <= count; position++)
        if (bg_settings_include(settings, position))
            before[position - 1] = read_registers(exam, position);
    if (is_ours) {
        bg_exam_search(exam);
        eeproms_are_read(exam);
        bg_exam_wait(exam, eeproms_are_read, EEPROM_LIMIT_NS);
    }
    bg_exam_wait(exam, NULL, bg_exam_window_ns(exam, WINDOW_NS));

    for (unsigned position = 1; position <= count && exam->result == BG_OK; position++) {
        if (!bg_settings_include(settings, position))
            continue;
        exam->diagnosis.nodes++;
        bg_patient patient = bg_exam_patient(exam, position);
        registers after = read_registers(exam, position);
        if (!after.read) {
            bg_patient_find(&patient, BG_VERDICT_FAULT, "silent",
                            "it left the segment during the examination");
            bg_patient_advise(&patient, "check its supply, and the cable that leads to it");
            continue;
        }
        const registers *first = before[position - 1].read ? &before[position - 1] : &after;
        examine_registers(&patient, first, &after);
        examine_state(&patient, first, device_at(exam, position));
        if (is_ours)
            examine_device(&patient, device_at(exam, position));
    }
    free(before);
}

static bool has_heard(bg_exam *exam) {
    return exam->survey->frame_came;
}

/* No device speaks unasked, so any frame in this time is another master's. */
static bool stays_quiet(bg_exam *exam, uint64_t duration_ns) {
    exam->survey->frame_came = false;
    bg_exam_wait(exam, has_heard, duration_ns);
    return !has_heard(exam);
}

void bg_examine_ethercat(bg_exam *exam) {
    bg_esc_survey survey = {0};
    bg_patient whole = bg_exam_patient(exam, 0);
    const bg_ecat_segment *segment = (const bg_ecat_segment *)exam->network->master;
    exam->survey = &survey;
    bool quiet = stays_quiet(exam, QUIET_NS);
    bg_ecat_frame_begin(&survey.request);
    bool comes_back = exchange(exam);
    /* Devices that are running may have a master that is slow, or held up just now. */
    if (quiet && comes_back && bg_ecat_census_of(survey.reply).states & (BG_AL_SAFEOP | BG_AL_OP))
        quiet = stays_quiet(exam, LONG_QUIET_NS);
    bool is_ours = segment->active || quiet;
    if (!is_ours) {
        bg_patient_find(&whole, BG_VERDICT_NOTE, "other-master",
                        "another master is running this segment, so only the devices' registers "
                        "were read");
        bg_patient_advise(&whole, "stop it to have the EEPROMs and the alarms examined too");
    }

    size_t count = (size_t)bg_earlier(survey.count, BG_ECAT_MAX_DEVICES);
    if (count) {
        examine_devices(exam, count, is_ours);
        examine_expected(exam, count);
    } else {
        bg_patient_find(&whole, BG_VERDICT_FAULT, "empty-bus", "%s",
                        comes_back ? "frames come back, but no EtherCAT device has handled them"
                                   : "no frame comes back");
        bg_patient_advise(&whole, "check the interface's name, the cable to the first device's IN "
                                  "port, and that device's supply");
    }
    exam->survey = NULL;
}
