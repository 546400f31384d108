/* Each CANopen node: its set-up, its state and its silence. */
#include "busgauge/device/canopen.h"
#include "core/bytes.h"
#include "device/profile/analog.h"
#include "host/commission/procedures.h"
#include "host/doctor/can.h"

enum {
    USUAL_PDOS = 4, /* any of these may be missing; further ones are read until one is */
    MOST_ENTRIES = 64,
    SYNC_PERIOD = 0x1006,
    HEARTBEAT_CONSUMERS = 0x1016,
    ANALOG_FORMS = 0xF000 /* 6xxxh is a float, 7xxxh to 9xxxh the same value as an integer */
};

#define SYNC_PRODUCER UINT32_C(0x40000000)
#define EXTENDED_ID_MASK UINT32_C(0x1FFFFFFF)

/* The set-up --------------------------------------------------------------------------------- */

/* 0 if the object is switched off. */
static uint32_t identifier_in(uint32_t cob_id) {
    uint32_t mask = cob_id & BG_COB_EXTENDED ? BG_COB_EXTENDED | EXTENDED_ID_MASK : BG_COB_ID_MASK;
    return cob_id & BG_COB_INVALID ? 0 : cob_id & mask;
}

static void note_sample_period(bg_patient *patient, bg_tpdo_setup *pdo, uint32_t mapping) {
    unsigned index = bg_mapping_index(mapping), object = index & ~(unsigned)ANALOG_FORMS;
    if ((patient->identity.device_type & UINT16_MAX) != BG_ANALOG_PROFILE ||
        index < BG_ANALOG_MODE ||
        (object != (BG_ANALOG_VALUE & ~ANALOG_FORMS) &&
         object != (BG_ANALOG_FIELD_32 & ~ANALOG_FORMS)))
        return;
    unsigned channel = bg_mapping_subindex(mapping);
    uint64_t period_ns = bg_patient_value(patient, BG_ANALOG_PERIOD, channel, 4, 0) * BG_US;
    if (period_ns > pdo->sample_period_ns) {
        pdo->sample_period_ns = period_ns;
        pdo->sampled_channel = channel;
    }
}

static bool read_mapping(bg_patient *patient, bg_tpdo_setup *pdo) {
    unsigned index = BG_OBJECT_TPDO_MAPPING + pdo->number, bits = 0;
    unsigned count = bg_patient_value(patient, index, 0, 1, 0);
    for (unsigned subindex = 1; subindex <= count && subindex <= MOST_ENTRIES; subindex++) {
        uint32_t mapping = bg_patient_value(patient, index, subindex, 4, 0);
        bits += bg_mapping_bits(mapping);
        note_sample_period(patient, pdo, mapping);
    }
    pdo->size = patient->checks->pdo_size ? patient->checks->pdo_size
                                          : (unsigned)bg_earlier((bits + 7) / 8, 8);
    return count > 0;
}

static void read_timing(bg_patient *patient, bg_tpdo_setup *pdo) {
    unsigned index = BG_OBJECT_TPDO_PARAMETER + pdo->number;
    unsigned type =
        bg_patient_value(patient, index, BG_PDO_TRANSMISSION, 1, BG_TRANSMIT_FIRST_EVENT);
    if (type < BG_TRANSMIT_FIRST_EVENT) {
        pdo->may_send = type <= BG_TRANSMIT_LAST_SYNC;
        pdo->syncs = pdo->may_send ? type : 0;
        return;
    }
    pdo->timer_ns = bg_patient_value(patient, index, BG_PDO_EVENT_TIMER, 2, 0) * BG_MS;
    if (pdo->timer_ns)
        pdo->timer_ns = bg_later(
            pdo->timer_ns, bg_patient_value(patient, index, BG_PDO_INHIBIT, 2, 0) * (100 * BG_US));
    pdo->may_send = pdo->timer_ns || !patient->driver || patient->driver->sends_on_change;
}

static void read_pdos(bg_can_setup *node) {
    bg_patient *patient = &node->patient;
    for (unsigned number = 0; number < BG_MAX_EXAMINED_PDOS; number++) {
        uint32_t cob_id = 0;
        if (!bg_patient_ask(patient, BG_OBJECT_TPDO_PARAMETER + number, BG_PDO_COB_ID, 4,
                            &cob_id) &&
            number + 1 >= USUAL_PDOS)
            return;
        bg_tpdo_setup pdo = {.number = number, .cob_id = identifier_in(cob_id)};
        if (!pdo.cob_id || !read_mapping(patient, &pdo))
            continue;
        read_timing(patient, &pdo);
        node->pdos[node->pdo_count++] = pdo;
    }
}

static void report_duplicate(bg_patient *patient, const bg_node_tally *tally) {
    const bg_identity_tally *vendor = &tally->identity[BG_IDENTITY_VENDOR];
    const bg_identity_tally *serial = &tally->identity[BG_IDENTITY_SERIAL];
    char which[BG_FINDING_TEXT_SIZE / 2] = "";
    if (vendor->value_count > 1)
        bg_append(which, sizeof which, ", of the vendors %Xh and %Xh", (unsigned)vendor->values[0],
                  (unsigned)vendor->values[1]);
    if (serial->value_count > 1)
        bg_append(which, sizeof which, ", with the serial numbers %u and %u",
                  (unsigned)serial->values[0], (unsigned)serial->values[1]);
    if (vendor->value_count > 1)
        patient->model = NULL;
    bg_patient_find(patient, BG_VERDICT_FAULT, "duplicate-id",
                    "%u devices answer to this node ID%s, so no value from it can be trusted",
                    bg_traffic_devices(tally), which);
    const bg_procedures *procedures = patient->model ? patient->model->procedures : NULL;
    if (procedures && procedures->no_address)
        bg_patient_advise(patient, "%s", procedures->no_address);
    else if (serial->value_count > 1)
        bg_patient_advise(patient,
                          "give one a free ID: `busgauge address %s %u --serial %u --id NEW`",
                          patient->source, patient->id, (unsigned)serial->values[1]);
    else
        bg_patient_advise(patient,
                          "unplug all but one, and give it a free ID: `busgauge address %s %u "
                          "--id NEW`",
                          patient->source, patient->id);
}

static void examine_next_id(bg_patient *patient) {
    unsigned next = bg_patient_value(patient, patient->checks->next_node_id, 0, 1, patient->id);
    if (next == patient->id || next < 1 || next > BG_MAX_NODE_ID)
        return;
    bool taken = bg_exam_has(patient->exam, next);
    bg_patient_find(patient, taken ? BG_VERDICT_FAULT : BG_VERDICT_NOTE, "pending-id",
                    "%04Xh holds the node ID %u, which it takes after a save and a reset%s",
                    patient->checks->next_node_id, next,
                    taken ? ", and another node has that ID" : "");
    bg_patient_advise(patient, "to keep its present ID: `busgauge set %s %u %04X %u`, and save",
                      patient->source, patient->id, patient->checks->next_node_id, patient->id);
}

static void examine_consumers(bg_patient *patient) {
    const bg_exam *exam = patient->exam;
    unsigned count = bg_patient_value(patient, HEARTBEAT_CONSUMERS, 0, 1, 0);
    for (unsigned subindex = 1; subindex <= count && subindex <= BG_MAX_NODE_ID; subindex++) {
        uint32_t entry = bg_patient_value(patient, HEARTBEAT_CONSUMERS, subindex, 4, 0);
        unsigned id = entry >> 16 & UINT8_MAX;
        if ((uint16_t)entry == 0 || id < 1 || id > BG_MAX_NODE_ID ||
            exam->network->settings->node_count || bg_exam_has(exam, id) ||
            exam->traffic->nodes[id].state)
            continue;
        bg_patient_find(patient, BG_VERDICT_NOTE, "silent",
                        "it watches the heartbeat of node %u, which is not on the bus", id);
        bg_patient_advise(patient,
                          "switch that node on, or end the watch: `busgauge set %s %u 1016:%X 0`",
                          patient->source, patient->id, subindex);
    }
}

void bg_can_examine_setup(bg_can_setup *node) {
    bg_patient *patient = &node->patient;
    const bg_node_tally *tally = &patient->exam->traffic->nodes[patient->id];
    if (bg_traffic_devices(tally) > 1) {
        report_duplicate(patient, tally);
        return;
    }
    read_pdos(node);
    node->heartbeat_ns = bg_patient_value(patient, BG_OBJECT_HEARTBEAT, 0, 2, 0) * BG_MS;
    node->emergency_id = identifier_in(bg_patient_value(patient, BG_OBJECT_EMCY_COB_ID, 0, 4, 0));
    uint32_t sync = bg_patient_value(patient, BG_OBJECT_SYNC_COB_ID, 0, 4, BG_COB_SYNC);
    node->sync_id = sync & BG_COB_ID_MASK;
    if (sync & SYNC_PRODUCER)
        node->own_sync_ns = bg_patient_value(patient, SYNC_PERIOD, 0, 4, 0) * BG_US;
    if (patient->checks->next_node_id)
        examine_next_id(patient);
    examine_consumers(patient);
    bg_examine_device(patient);
    node->examined = !patient->mute;
}

/* Its conduct -------------------------------------------------------------------------------- */

static uint64_t heard(const bg_can_setup *node, uint32_t cob_id) {
    return cob_id <= BG_COB_ID_MASK ? node->patient.exam->traffic->data[cob_id].count : 0;
}

uint64_t bg_can_pdo_period_ns(const bg_can_setup *node, const bg_tpdo_setup *pdo,
                              uint64_t window_ns) {
    uint64_t syncs = pdo->syncs && node->sync_id ? heard(node, node->sync_id) : 0;
    return syncs ? pdo->syncs * (window_ns / syncs) : pdo->timer_ns;
}

static bool is_overdue(const bg_can_setup *node, uint32_t cob_id, uint64_t period_ns,
                       uint64_t window_ns) {
    return cob_id <= BG_COB_ID_MASK && period_ns && 2 * period_ns <= window_ns &&
           !heard(node, cob_id);
}

/* Without a heartbeat, only the PDOs tell. 0 if they do not. */
static unsigned state_of(const bg_can_setup *node, uint64_t window_ns) {
    unsigned state = node->patient.exam->traffic->nodes[node->patient.id].state;
    if (state)
        return state;
    for (size_t i = 0; i < node->pdo_count; i++) {
        const bg_tpdo_setup *pdo = &node->pdos[i];
        if (pdo->may_send && heard(node, pdo->cob_id))
            return BG_NMT_OPERATIONAL;
        if (is_overdue(node, pdo->cob_id, bg_can_pdo_period_ns(node, pdo, window_ns), window_ns))
            state = BG_NMT_PRE_OPERATIONAL;
    }
    return state;
}

/* Returns whether it found a fault. */
static bool examine_sample_rate(bg_patient *patient, const bg_tpdo_setup *pdo, uint64_t period_ns) {
    /* A SYNC period is measured, and may be a little off. */
    uint64_t slack_ns = pdo->syncs ? period_ns / 4 : 0;
    if (!period_ns || period_ns + slack_ns >= pdo->sample_period_ns)
        return false;
    bg_patient_find(patient, BG_VERDICT_FAULT, "pdo-rate",
                    "TPDO%u comes every %.4g ms, faster than its sample rate: channel %u has a new "
                    "value only every %.6g ms, so values repeat",
                    pdo->number + 1, (double)period_ns / BG_MS, pdo->sampled_channel,
                    (double)pdo->sample_period_ns / BG_MS);
    bg_patient_advise(patient,
                      "sample as often as it sends: `busgauge set %s %u 6114:%X %u`; or send less "
                      "often (%04X:%u)",
                      patient->source, patient->id, pdo->sampled_channel,
                      (unsigned)(period_ns / BG_US), BG_OBJECT_TPDO_PARAMETER + pdo->number,
                      pdo->syncs ? BG_PDO_TRANSMISSION : BG_PDO_EVENT_TIMER);
    return true;
}

static void examine_pdos(bg_can_setup *node, unsigned state, uint64_t window_ns) {
    bg_patient *patient = &node->patient;
    bool sends = false, too_fast = false;
    for (size_t i = 0; i < node->pdo_count; i++) {
        const bg_tpdo_setup *pdo = &node->pdos[i];
        uint64_t period_ns = bg_can_pdo_period_ns(node, pdo, window_ns);
        sends |= pdo->may_send;
        too_fast = too_fast || examine_sample_rate(patient, pdo, period_ns);
        if (state != BG_NMT_OPERATIONAL)
            continue;
        if (is_overdue(node, pdo->cob_id, period_ns, window_ns)) {
            bg_patient_find(patient, BG_VERDICT_FAULT, "silent",
                            "it is operational, but TPDO%u (%03Xh), which is due every %.6g ms, "
                            "does not come",
                            pdo->number + 1, (unsigned)pdo->cob_id, (double)period_ns / BG_MS);
            bg_patient_advise(patient, "save its settings and cycle its power: some devices take "
                                       "up a PDO's set-up only when they start");
        } else if (pdo->syncs && !period_ns) {
            bg_patient_find(patient, BG_VERDICT_NOTE, "no-sync",
                            "TPDO%u waits for SYNC, and nobody sends that", pdo->number + 1);
            bg_patient_advise(patient,
                              "`busgauge read` sends SYNC by itself; to do without: `busgauge set "
                              "%s %u %04X:2 254`",
                              patient->source, patient->id, BG_OBJECT_TPDO_PARAMETER + pdo->number);
        }
    }
    if (sends || !patient->driver)
        return;
    bg_patient_find(patient, BG_VERDICT_FAULT, "silent",
                    "it sends no values even when started, as %s",
                    node->pdo_count ? "no PDO has a timer" : "every PDO is switched off or empty");
    if (node->pdo_count)
        bg_patient_advise(patient, "give one a period in ms: `busgauge set %s %u %04X:5 100`",
                          patient->source, patient->id,
                          BG_OBJECT_TPDO_PARAMETER + node->pdos[0].number);
    else
        bg_patient_advise(patient,
                          "apply a backup, or the factory's PDOs: `busgauge config restore %s %u`",
                          patient->source, patient->id);
}

static void examine_events(bg_can_setup *node, const bg_node_tally *tally) {
    bg_patient *patient = &node->patient;
    if (tally->restarts) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "restart",
                        "it restarted %u time%s during the examination, though nobody reset it",
                        tally->restarts, tally->restarts > 1 ? "s" : "");
        bg_patient_advise(patient, "check its supply for dips, and its connector");
    }
    bool may_be_pdo = false;
    for (size_t i = 0; i < node->pdo_count; i++)
        may_be_pdo |= node->pdos[i].cob_id == BG_COB_EMCY + patient->id;
    if (!tally->emergency.code || patient->alarmed || may_be_pdo)
        return;
    bg_patient_find(patient, BG_VERDICT_FAULT, "alarm", "it sent an emergency%s: %s (%04Xh)",
                    tally->emergency_ended ? ", which has ended" : "",
                    bg_patient_error_text(patient, &tally->emergency), tally->emergency.code);
    bg_patient_advise(patient, "see when it comes: `busgauge trace %s --node %u`", patient->source,
                      patient->id);
}

static void examine_absent(bg_patient *patient, const bg_node_tally *tally) {
    if (tally->state) {
        bg_patient_find(patient, BG_VERDICT_NOTE, "silent",
                        "it sends a heartbeat but answers no SDO, so it is not examined");
        bg_patient_advise(patient, "none if it is a controller; otherwise cycle its power, or give "
                                   "a longer --timeout");
    } else if (bg_exam_expects(patient->exam, patient->id) || tally->identity[0].answered) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "silent", "it %s",
                        tally->identity[0].answered ? "answered at first, and then no more"
                                                    : "does not answer");
        bg_patient_advise(patient, "check its supply, its connector, its node ID and its bit rate; "
                                   "a stopped node is silent too, until its power is cycled");
    }
}

void bg_can_examine_conduct(bg_can_setup *node, uint64_t window_ns) {
    bg_patient *patient = &node->patient;
    const bg_node_tally *tally = &patient->exam->traffic->nodes[patient->id];
    bool steady = !tally->commanded && !tally->restarts;
    unsigned state = steady ? state_of(node, window_ns) : 0;
    if (tally->state == BG_NMT_STOPPED) {
        bg_patient_find(
            patient, BG_VERDICT_FAULT, "stopped",
            "it is stopped, by a master or by an error of its own, and answers nothing");
        bg_patient_advise(patient,
                          "cycle its power, or send it `cansend can0 000#80%02X`; then run "
                          "`busgauge doctor` again to see its alarms",
                          patient->id);
    } else if (patient->identity.device_type == 0 && !bg_exam_has(patient->exam, patient->id)) {
        examine_absent(patient, tally);
    }
    if (node->examined || tally->state || tally->restarts)
        examine_events(node, tally);
    if (!node->examined)
        return;
    if (state == BG_NMT_PRE_OPERATIONAL) {
        bg_patient_find(patient, BG_VERDICT_NOTE, "pre-operational",
                        "it is pre-operational, so it sends no values%s",
                        patient->alarmed ? "; its alarm may be the cause" : " yet");
        bg_patient_advise(
            patient, "%s`busgauge read %s` or any other master starts it",
            patient->alarmed ? "mend the alarm; then " : "none after power-on: ", patient->source);
    }
    if (steady && is_overdue(node, BG_COB_HEARTBEAT + patient->id, node->heartbeat_ns, window_ns)) {
        bg_patient_find(patient, BG_VERDICT_FAULT, "silent",
                        "its heartbeat, which is due every %.6g ms, does not come",
                        (double)node->heartbeat_ns / BG_MS);
        bg_patient_advise(patient, "check its supply and its connector, and cycle its power");
    }
    examine_pdos(node, state, window_ns);
}
