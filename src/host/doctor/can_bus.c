/* A CAN bus as a whole: who is there, its errors, its identifiers and its load. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "busgauge/device/canopen.h"
#include "core/bytes.h"
#include "host/doctor/can.h"

enum {
    COB_TIME = 0x100,
    FASTEST_BITRATE = 1000000,
    /* Stuff bits come on top: up to a fifth. */
    OVERLOAD_PERCENT = 70,
    LISTED_USERS = 6
};

/* Long enough for the usual heartbeat of 1 s to be heard, and for a PDO of 1 s to be missed. */
#define SHORTEST_WINDOW_NS (1100 * BG_MS)
#define LONGEST_WINDOW_NS (2200 * BG_MS)

typedef struct can_bus {
    bg_exam *exam;
    bg_patient whole;
    uint64_t window_ns;
    bg_traffic traffic;
    bg_can_setup nodes[BG_MAX_NODE_ID + 1];
} can_bus;

static bool is_present(const can_bus *bus, unsigned id) {
    return id >= 1 && id <= BG_MAX_NODE_ID &&
           (bg_exam_has(bus->exam, id) || bus->traffic.nodes[id].state);
}

/* Identifiers -------------------------------------------------------------------------------- */

/* Something that a node sends, on an identifier that can be set. */
typedef struct sender {
    uint32_t cob_id;
    uint16_t index; /* of the object that holds it */
    uint8_t node;
} sender;

static int compare_senders(const void *left, const void *right) {
    const sender *a = left, *b = right;
    if (a->cob_id != b->cob_id)
        return a->cob_id < b->cob_id ? -1 : 1;
    return a->node != b->node ? a->node - b->node : a->index - b->index;
}

static void name_sender(char *text, size_t capacity, const sender *each) {
    if (each->index >= BG_OBJECT_TPDO_PARAMETER)
        bg_append(text, capacity, "TPDO%u", each->index - BG_OBJECT_TPDO_PARAMETER + 1U);
    else
        bg_append(text, capacity, "the %s", each->index == BG_OBJECT_EMCY_COB_ID ? "EMCY" : "SYNC");
    bg_append(text, capacity, " of node %u", each->node);
}

static uint32_t usual_id(const sender *each) {
    unsigned number = each->index - (unsigned)BG_OBJECT_TPDO_PARAMETER;
    if (each->index == BG_OBJECT_EMCY_COB_ID)
        return BG_COB_EMCY + (uint32_t)each->node;
    return number < 4 ? BG_COB_TPDO1 + 0x100 * number + each->node : 0;
}

/* Names what has this identifier by the standard, if that is on the bus. */
static bool name_fixed_user(const can_bus *bus, const sender *each, char *text, size_t capacity) {
    unsigned id = each->cob_id & BG_MAX_NODE_ID;
    uint32_t function = each->cob_id - id;
    if (each->cob_id == BG_COB_SYNC && each->index != BG_OBJECT_SYNC_COB_ID)
        snprintf(text, capacity, "SYNC");
    else if (each->cob_id == COB_TIME)
        snprintf(text, capacity, "TIME");
    else if (each->cob_id == BG_COB_LSS_ANSWER || each->cob_id == BG_COB_LSS_REQUEST)
        snprintf(text, capacity, "LSS");
    else if (is_present(bus, id) &&
             (function == BG_COB_SDO_ANSWER || function == BG_COB_SDO_REQUEST))
        snprintf(text, capacity, "the SDO of node %u", id);
    else if (is_present(bus, id) && function == BG_COB_HEARTBEAT)
        snprintf(text, capacity, "the heartbeat of node %u", id);
    return text[0];
}

static bool is_taken(const sender *senders, size_t count, uint32_t cob_id) {
    for (size_t i = 0; i < count; i++)
        if (senders[i].cob_id == cob_id)
            return true;
    return false;
}

static void advise_move(can_bus *bus, const sender *mover, bool usual_is_free) {
    bg_patient *patient = &bus->nodes[mover->node].patient;
    unsigned subindex = mover->index >= BG_OBJECT_TPDO_PARAMETER ? BG_PDO_COB_ID : 0;
    char place[BG_FINDING_TEXT_SIZE / 2], id[16] = "ID";
    snprintf(place, sizeof place, "%s %u %04X:%u", patient->source, patient->id, mover->index,
             subindex);
    if (usual_is_free)
        snprintf(id, sizeof id, "0x%X", (unsigned)usual_id(mover));
    if (mover->index == BG_OBJECT_SYNC_COB_ID)
        bg_patient_advise(patient, "leave one SYNC producer: `busgauge set %s 0x80`", place);
    else
        bg_patient_advise(patient,
                          "switch it off with `busgauge set %s 0x%X`, move it to a free identifier "
                          "with `busgauge set %s %s`, and save",
                          place, (unsigned)(mover->cob_id | BG_COB_INVALID), place, id);
}

/* A node that says it is not operational sends no PDO, so that frame is somebody else's. */
static bool has_stranger(const can_bus *bus, const sender *each) {
    const bg_node_tally *tally = &bus->traffic.nodes[each->node];
    return each->index >= BG_OBJECT_TPDO_PARAMETER && each->cob_id <= BG_COB_ID_MASK &&
           tally->state == BG_NMT_PRE_OPERATIONAL && !tally->was_operational && !tally->commanded &&
           !tally->restarts && bus->traffic.data[each->cob_id].count > 1;
}

/* `group` has the `size` senders of one identifier. */
static void examine_identifier(can_bus *bus, const sender *group, size_t size, const sender *all,
                               size_t count) {
    char users[BG_FINDING_TEXT_SIZE] = "";
    if (!name_fixed_user(bus, group, users, sizeof users) && size == 1) {
        if (!has_stranger(bus, group))
            return;
        snprintf(users, sizeof users, "a device that was not examined");
    }
    const sender *mover = group;
    for (size_t i = 0; i < size; i++) {
        if (group[i].cob_id != usual_id(&group[i]))
            mover = &group[i];
        if (i >= LISTED_USERS)
            continue;
        if (users[0])
            bg_append(users, sizeof users, i + 1 == size ? " and " : ", ");
        name_sender(users, sizeof users, &group[i]);
    }
    bg_patient_find(&bus->nodes[mover->node].patient, BG_VERDICT_FAULT, "cob-id-clash",
                    "the COB-ID %03Xh is used by %s%s",
                    (unsigned)(group->cob_id & ~BG_COB_EXTENDED), users,
                    size > LISTED_USERS ? " and more" : "");
    advise_move(bus, mover, usual_id(mover) && !is_taken(all, count, usual_id(mover)));
}

static void examine_identifiers(can_bus *bus) {
    sender *senders = calloc((size_t)BG_MAX_NODE_ID * (BG_MAX_EXAMINED_PDOS + 2), sizeof *senders);
    if (!senders) {
        bg_exam_lack_memory(bus->exam);
        return;
    }
    size_t count = 0;
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        const bg_can_setup *node = &bus->nodes[id];
        if (node->emergency_id)
            senders[count++] = (sender){node->emergency_id, BG_OBJECT_EMCY_COB_ID, (uint8_t)id};
        if (node->own_sync_ns)
            senders[count++] = (sender){node->sync_id, BG_OBJECT_SYNC_COB_ID, (uint8_t)id};
        for (const bg_tpdo_setup *pdo = node->pdos; pdo < node->pdos + node->pdo_count; pdo++)
            if (pdo->may_send)
                senders[count++] = (sender){
                    pdo->cob_id, (uint16_t)(BG_OBJECT_TPDO_PARAMETER + pdo->number), (uint8_t)id};
    }
    qsort(senders, count, sizeof *senders, compare_senders);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && senders[end].cob_id == senders[first].cob_id)
            end++;
        examine_identifier(bus, senders + first, end - first, senders, count);
    }
    free(senders);
}

/* Load --------------------------------------------------------------------------------------- */

typedef struct load {
    double measured, started; /* bit/s */
    double heaviest;
    unsigned heaviest_node, heaviest_pdo;
} load;

/* What is heard now stays, and each periodic PDO counts at its set-up in place of that. */
static load work_out_load(const can_bus *bus) {
    double window_s = (double)bus->window_ns / BG_SECOND;
    load sum = {.measured = (double)bus->traffic.bits / window_s};
    bool replaced[BG_COB_ID_MASK + 1] = {0};
    sum.started = sum.measured;
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        const bg_can_setup *node = &bus->nodes[id];
        for (const bg_tpdo_setup *pdo = node->pdos; pdo < node->pdos + node->pdo_count; pdo++) {
            uint64_t period_ns = bg_can_pdo_period_ns(node, pdo, bus->window_ns);
            bool extended = pdo->cob_id & BG_COB_EXTENDED;
            if (!period_ns)
                continue;
            double rate = bg_traffic_frame_bits(pdo->size, extended) * 1e9 / (double)period_ns;
            sum.started += rate;
            if (rate > sum.heaviest)
                sum = (load){sum.measured, sum.started, rate, id, pdo->number};
            if (extended || replaced[pdo->cob_id])
                continue;
            replaced[pdo->cob_id] = true;
            sum.started -= (double)bus->traffic.data[pdo->cob_id].count *
                           bg_can_frame_bits(bus->traffic.data[pdo->cob_id].length) / window_s;
        }
    }
    return sum;
}

static void examine_load(can_bus *bus) {
    bg_patient *whole = &bus->whole;
    load sum = work_out_load(bus);
    uint32_t bitrate = bus->exam->network->bitrate;
    double percent = (bitrate ? bitrate : FASTEST_BITRATE) / 100.0;
    bool too_high =
        sum.measured >= OVERLOAD_PERCENT * percent || sum.started >= OVERLOAD_PERCENT * percent;
    bg_verdict verdict = too_high ? BG_VERDICT_FAULT : BG_VERDICT_NOTE;
    const char *judgement = too_high ? "; that is too much, and frames will be late or lost" : "";
    if (bitrate)
        bg_patient_find(whole, verdict, "bus-load",
                        "the bus load is %.1f %% of %g kbit/s now, and %.1f %% with all nodes "
                        "started%s",
                        sum.measured / percent, bitrate / 1e3, sum.started / percent, judgement);
    else
        bg_patient_find(whole, verdict, "bus-load",
                        "the bus load is %.1f kbit/s now, and %.1f kbit/s with all nodes started%s",
                        sum.measured / 1e3, sum.started / 1e3, judgement);
    if (!too_high && bitrate)
        bg_patient_advise(whole, "none while it is under %d %%", OVERLOAD_PERCENT);
    else if (!too_high)
        bg_patient_advise(whole, "give --bitrate to have it judged");
    else if (sum.heaviest_node && sum.started - sum.measured + sum.heaviest > 10 * percent)
        bg_patient_advise(whole,
                          "send less often, the heaviest PDO first: `busgauge set %s %u %04X:5 "
                          "MS`; or raise every node's bit rate with `busgauge address`",
                          whole->source, sum.heaviest_node,
                          BG_OBJECT_TPDO_PARAMETER + sum.heaviest_pdo);
    else
        bg_patient_advise(
            whole,
            "see who sends most: `busgauge trace %s --summary --duration 1`; or raise "
            "every node's bit rate with `busgauge address`",
            whole->source);
}

/* The rest ----------------------------------------------------------------------------------- */

static void examine_errors(can_bus *bus) {
    for (size_t kind = 0; kind < BG_MAX_ERROR_KINDS && bus->traffic.errors[kind].text; kind++) {
        const char *text = bus->traffic.errors[kind].text;
        const char *remedy = strstr(text, "; ");
        bool bus_off = bus->traffic.errors[kind].bus_off;
        unsigned long long count = bus->traffic.errors[kind].count;
        bg_patient_find(&bus->whole, BG_VERDICT_FAULT, bus_off ? "bus-off" : "error-frames",
                        "%.*s (%llu error frame%s)", (int)strcspn(text, ";"), text, count,
                        count > 1 ? "s" : "");
        bg_patient_advise(&bus->whole, "%s%s",
                          remedy ? remedy + 2 : "check the bus load, the wiring and the bit rate",
                          bus_off ? "; then take the interface down and up"
                                  : " (60 ohms between CAN_H and CAN_L, with the power off)");
    }
}

static void examine_presence(can_bus *bus) {
    const bg_network *network = bus->exam->network;
    size_t *nodes = &bus->exam->diagnosis.nodes;
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++)
        *nodes += is_present(bus, id) && bg_settings_include(network->settings, id);
    for (size_t i = 0; i < network->unconfigured_count; i++, ++*nodes) {
        const bg_identity *identity = &network->unconfigured[i];
        bg_patient patient = bg_exam_patient(bus->exam, BG_NODE_UNCONFIGURED);
        bg_patient_find(&patient, BG_VERDICT_FAULT, "unconfigured",
                        "a device has no node ID: vendor %Xh, product %Xh, serial number %u",
                        (unsigned)identity->vendor, (unsigned)identity->product,
                        (unsigned)identity->serial);
        bg_patient_advise(&patient, "give it one: `busgauge address %s 255 --serial %u --id NEW`",
                          patient.source, (unsigned)identity->serial);
    }
    if (*nodes || network->settings->node_count)
        return;
    bg_patient_find(&bus->whole, BG_VERDICT_FAULT, "empty-bus", "no CANopen node answers%s",
                    bus->traffic.frames ? ", though other frames pass" : ", and no frame passes");
    bg_patient_advise(&bus->whole, "%s",
                      bus->traffic.frames
                          ? "the wiring and the bit rate suit those; check the sensors' supply and "
                            "their own bit rate"
                          : "check the supply, that CAN_H and CAN_L are not swapped, and both "
                            "terminators; try --bitrate 125000, 250000, 500000 and 1000000");
}

static void keep_quiet(can_bus *bus) {
    uint64_t window_ns = SHORTEST_WINDOW_NS;
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        const bg_can_setup *node = &bus->nodes[id];
        for (size_t i = 0; i <= node->pdo_count; i++) {
            uint64_t period_ns = i < node->pdo_count ? node->pdos[i].timer_ns : node->heartbeat_ns;
            if (period_ns / 5 * 11 <= LONGEST_WINDOW_NS)
                window_ns = bg_later(window_ns, period_ns / 5 * 11);
        }
    }
    window_ns = bg_exam_window_ns(bus->exam, window_ns);
    uint64_t start_ns = bus->exam->ops->now_ns(bus->exam);
    bus->traffic.listening = true;
    bg_exam_wait(bus->exam, NULL, window_ns);
    bus->traffic.listening = false;
    bus->window_ns = bg_later(bus->exam->ops->now_ns(bus->exam) - start_ns, window_ns);
}

void bg_examine_can(bg_exam *exam) {
    can_bus *bus = calloc(1, sizeof *bus);
    if (!bus) {
        bg_exam_lack_memory(exam);
        return;
    }
    bus->exam = exam;
    bus->whole = bg_exam_patient(exam, 0);
    exam->traffic = &bus->traffic;
    bg_exam_search(exam);
    const bg_settings *settings = exam->network->settings;
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++) {
        bus->nodes[id].patient = bg_exam_patient(exam, id);
        if (bg_exam_has(exam, id) && bg_settings_include(settings, id))
            bg_can_examine_setup(&bus->nodes[id]);
    }
    keep_quiet(bus);
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++)
        if (bg_settings_include(settings, id))
            bg_can_examine_conduct(&bus->nodes[id], bus->window_ns);
    examine_presence(bus);
    examine_errors(bus);
    examine_identifiers(bus);
    if (exam->diagnosis.nodes || bus->traffic.bits)
        examine_load(bus);
    exam->traffic = NULL;
    free(bus);
}
