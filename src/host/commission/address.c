#include "host/commission/address.h"

#include <stdio.h>
#include <stdlib.h>

#include "core/bytes.h"
#include "core/objects.h"
#include "host/commission/lss.h"
#include "host/commission/procedures.h"

enum {
    MOST_DEVICES = 16, /* at one ID */
    MOST_GUESSES = 27,
    IDENTITY_PARTS = 4,
    SERIAL_PART = 3
};

/* After one device's answer, how long a second one has for its own. */
#define ECHO_NS (100 * BG_MS)

/* The different answers that came from one ID, for each part of 1018h. */
typedef struct roll_call {
    uint32_t values[IDENTITY_PARTS][MOST_DEVICES];
    size_t counts[IDENTITY_PARTS];
    size_t devices;
} roll_call;

typedef struct move {
    bg_session *session;
    const bg_address_change *change;
    bg_census census;
    roll_call roll;
    int node_id, bit_timing; /* negative where it stays */
    uint32_t serial;
    bool alone;        /* nobody else is on the bus */
    bool out_of_reach; /* at another bit rate than ours */
} move;

bg_result bg_address_check(const bg_address_change *change, bg_error *error) {
    if (change->node > BG_MAX_NODE_ID && change->node != BG_NODE_UNCONFIGURED)
        return bg_fail(error, BG_ERROR_USAGE,
                       "there is no node %u: CANopen IDs are 1 to 127, and 255 is a device that "
                       "has none",
                       change->node);
    if (change->new_id > BG_MAX_NODE_ID)
        return bg_fail(error, BG_ERROR_USAGE, "%u cannot be a node ID; they are 1 to 127",
                       change->new_id);
    if (change->bitrate && bg_bit_timing_of(change->bitrate) < 0)
        return bg_fail(error, BG_ERROR_USAGE,
                       "%u bit/s is no CANopen bit rate; they are 10k, 20k, 50k, 100k, 125k, 250k, "
                       "500k, 800k and 1M",
                       (unsigned)change->bitrate);
    if (!change->new_id && change->node == BG_NODE_UNCONFIGURED)
        return bg_fail(error, BG_ERROR_USAGE, "a device that has no node ID needs one; give --id");
    if (!change->new_id && !change->bitrate)
        return bg_fail(error, BG_ERROR_USAGE, "give the new address: --id, --new-bitrate or both");
    return BG_OK;
}

/* Who is at the ID ----------------------------------------------------------------------------- */

static bool has_answered(const roll_call *roll, unsigned part, uint32_t value) {
    for (size_t i = 0; i < roll->counts[part]; i++)
        if (roll->values[part][i] == value)
            return true;
    return false;
}

static void add_answer(roll_call *roll, unsigned part, uint32_t value) {
    if (!has_answered(roll, part, value) && roll->counts[part] < MOST_DEVICES)
        roll->values[part][roll->counts[part]++] = value;
}

/* An SDO client takes the first answer; here each one counts. */
static bg_result call_part(bg_session *session, roll_call *roll, unsigned part, bg_error *error) {
    bg_can_frame frame = {(uint16_t)(BG_COB_SDO_REQUEST + session->node), 8, {BG_SDO_UPLOAD}};
    uint8_t subindex = frame.data[3] = (uint8_t)(BG_IDENTITY_VENDOR + part);
    bg_put_u16(frame.data + 1, BG_OBJECT_IDENTITY);
    session->ops->listen(session, (uint16_t)(BG_COB_SDO_ANSWER + session->node));
    bg_result result = session->ops->send(session, &frame, error);
    uint64_t until_ns = session->ops->now_ns(session) + session->timeout_ns;
    size_t answers = 0;
    while (result == BG_OK &&
           (result = session->ops->receive(session, &frame, until_ns, error)) == BG_OK) {
        if (bg_get_u16(frame.data + 1) != BG_OBJECT_IDENTITY || frame.data[3] != subindex)
            continue;
        if (answers++ == 0)
            until_ns = session->ops->now_ns(session) + ECHO_NS;
        add_answer(roll, part, frame.data[0] == BG_SDO_ABORT ? 0 : bg_get_u32(frame.data + 4));
    }
    roll->devices = answers > roll->devices ? answers : roll->devices;
    if (result == BG_TIMEOUT && answers == 0)
        return bg_fail(error, BG_ERROR_DEVICE, "node %u did not answer the read of 1018:%u",
                       session->node, subindex);
    return result == BG_TIMEOUT ? BG_OK : result;
}

static bg_result call_roll(move *m, bg_error *error) {
    bg_session *session = m->session;
    if (m->change->node != BG_NODE_UNCONFIGURED) {
        bg_result result = bg_session_select(session, m->change->node, error);
        for (unsigned part = 0; part < IDENTITY_PARTS && result == BG_OK; part++)
            result = call_part(session, &m->roll, part, error);
        return result;
    }
    session->node = BG_NODE_UNCONFIGURED;
    session->model = NULL;
    m->roll.devices = m->census.unconfigured_count;
    for (size_t i = 0; i < m->roll.devices; i++) {
        const bg_identity *each = &m->census.unconfigured[i];
        add_answer(&m->roll, SERIAL_PART, each->serial);
        if (m->change->has_serial && each->serial != m->change->serial)
            continue;
        add_answer(&m->roll, 0, each->vendor);
        add_answer(&m->roll, 1, each->product);
        add_answer(&m->roll, 2, each->revision);
    }
    return m->roll.devices ? BG_OK
                           : bg_fail(error, BG_ERROR_NOT_FOUND,
                                     "no device without a node ID answers to LSS fastscan; check "
                                     "its power and bit rate, or scan for the ID that it has");
}

static bg_result choose_serial(move *m, bg_error *error) {
    const roll_call *roll = &m->roll;
    const bg_address_change *change = m->change;
    char list[12 * MOST_DEVICES] = "";
    for (size_t i = 0, length = 0; i < roll->counts[SERIAL_PART]; i++)
        length += (size_t)snprintf(list + length, sizeof list - length, "%s%u", i ? ", " : "",
                                   (unsigned)roll->values[SERIAL_PART][i]);
    m->serial = change->has_serial ? change->serial : roll->values[SERIAL_PART][0];
    /* Answers with one identifier collide on a real bus, so one may be missing; LSS will tell. */
    bool may_be_missing = change->node != BG_NODE_UNCONFIGURED && change->by_lss;
    if (!has_answered(roll, SERIAL_PART, m->serial) && !may_be_missing)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "no device at node %u has the serial number %u; those that answer have %s",
                       change->node, (unsigned)m->serial, list);
    if (roll->devices > 1 && roll->counts[SERIAL_PART] == 1)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "%zu devices answer as node %u, all with the serial number %s, so they "
                       "cannot be told apart; connect one at a time",
                       roll->devices, change->node, list);
    if (roll->devices > 1 && !change->has_serial)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "%zu devices answer as node %u, with the serial numbers %s; choose the one "
                       "to change with --serial",
                       roll->devices, change->node, list);
    return BG_OK;
}

/* The two ways --------------------------------------------------------------------------------- */

static bg_result assign_by_lss(move *m, bg_error *error) {
    const roll_call *roll = &m->roll;
    /* Nothing says which vendor's answer goes with which serial number. */
    size_t guesses = roll->counts[0] * roll->counts[1] * roll->counts[2];
    bg_result result = BG_ERROR_NOT_FOUND;
    for (size_t i = 0; i < guesses && i < MOST_GUESSES && result == BG_ERROR_NOT_FOUND; i++) {
        size_t rest = i / roll->counts[0];
        const bg_identity identity = {.vendor = roll->values[0][i % roll->counts[0]],
                                      .product = roll->values[1][rest % roll->counts[1]],
                                      .revision = roll->values[2][rest / roll->counts[1]],
                                      .serial = m->serial};
        result = bg_lss_assign(m->session, &identity, m->node_id, m->bit_timing, error);
    }
    if (result != BG_ERROR_NOT_FOUND)
        return result;
    return bg_fail(error, BG_ERROR_DEVICE,
                   "node %u: the device with the serial number %u does not answer to LSS; %s",
                   m->change->node, (unsigned)m->serial,
                   roll->devices > 1 ? "change the other one, or connect this one alone"
                                     : "its manual must say how its address is set, which may be "
                                       "by switches or by an object that `set` can write");
}

static bg_result assign_by_objects(bg_session *session, int node_id, int bit_timing,
                                   bg_error *error) {
    const bg_address_objects *objects = &bg_session_procedures(session)->address;
    double old_id = -1, old_timing = -1;
    bg_result result =
        bg_session_get_number(session, (bg_place){objects->node_id, 0, BG_U8}, &old_id, error);
    if (result == BG_OK)
        result = bg_session_get_number(session, (bg_place){objects->bit_timing[0], 0, BG_U8},
                                       &old_timing, error);
    if (result != BG_OK)
        return result;
    result = bg_session_set_address(session, node_id, bit_timing, BG_WRITE_SETTING, error);
    if (result == BG_OK)
        result = bg_session_store(session, error);
    /* Or some later save would move it unasked. */
    if (result != BG_OK)
        bg_session_set_address(session, (int)old_id, (int)old_timing, BG_WRITE_SETTING, NULL);
    return result;
}

/* Making it count ------------------------------------------------------------------------------ */

static bg_result confirm(move *m, bg_error *error) {
    bg_session *session = m->session;
    if (session->dry_run)
        return BG_OK;
    if (session->identity.serial != m->serial)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "node %u answers with the serial number %u, not %u; scan the bus",
                       session->node, (unsigned)session->identity.serial, (unsigned)m->serial);
    if (m->node_id >= 0)
        bg_session_note(session, "the device with the serial number %u has moved here from node %u",
                        (unsigned)m->serial, m->change->node);
    return BG_OK;
}

static bg_result take_new_id(move *m, uint8_t reset, bg_error *error) {
    bg_session *session = m->session;
    bg_result result = session->node == BG_NODE_UNCONFIGURED
                           ? bg_session_await_boot(session, (unsigned)m->node_id, error)
                           : bg_session_reset(session, reset, (unsigned)m->node_id, error);
    return result == BG_OK ? confirm(m, error) : result;
}

/* A device at another rate than its neighbours destroys their frames, so only one that is alone,
 * and that we can follow, changes now. */
static bg_result take_new_bitrate(move *m, bg_error *error) {
    bg_session *session = m->session;
    uint32_t bitrate = m->change->bitrate;
    if (bitrate == session->bitrate) {
        bg_session_note(session, "its bit rate stays %u", (unsigned)bitrate);
        return BG_OK;
    }
    if (!m->alone) {
        bg_session_note(session,
                        "the bit rate %u counts from its next power-on or reset; give it to "
                        "every node, then switch the bus off and on",
                        (unsigned)bitrate);
        return BG_OK;
    }
    bg_result result = bg_session_nmt(session, BG_NMT_RESET_NODE, error);
    if (result != BG_OK || session->dry_run)
        return result;
    if (!session->ops->follow_bitrate) {
        m->out_of_reach = true;
        bg_session_note(session, "it restarts at %u bit/s; set the interface to that, and scan",
                        (unsigned)bitrate);
        return BG_OK;
    }
    result = session->ops->follow_bitrate(session, bitrate, error);
    if (result == BG_OK)
        result = bg_session_pause(session, session->timeout_ns, error);
    if (result == BG_OK)
        result = session->ops->identify(session, true, error);
    if (result == BG_ERROR_NOT_FOUND)
        return bg_fail(error, result,
                       "node %u has stored the bit rate %u, but does not answer at it yet; switch "
                       "it off and on, and scan",
                       session->node, (unsigned)bitrate);
    if (result == BG_OK)
        bg_session_note(session, "it now answers at %u bit/s", (unsigned)bitrate);
    return result;
}

/* The ID goes first and by itself, so that it is checked at the rate that is known to work. */
static bg_result change_by_objects(move *m, bg_error *error) {
    bg_session *session = m->session;
    const bg_address_objects *objects = &bg_session_procedures(session)->address;
    if (m->bit_timing >= objects->bit_timings)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "node %u: a %s cannot run at %u bit/s; its lowest is %u", session->node,
                       session->model->name, (unsigned)m->change->bitrate,
                       (unsigned)bg_bit_timing_rates[objects->bit_timings - 1]);
    bg_result result = BG_OK;
    if (m->node_id >= 0) {
        /* A new rate that waits in its memory must not come into force with this reset. */
        double waiting = -1;
        int running = bg_bit_timing_of(session->bitrate);
        result = bg_session_get_number(session, (bg_place){objects->bit_timing[0], 0, BG_U8},
                                       &waiting, error);
        bool put_off =
            running >= 0 && waiting != running && waiting >= 0 && waiting < BG_BIT_TIMINGS;
        if (result == BG_OK)
            result = assign_by_objects(session, m->node_id, put_off ? running : -1, error);
        if (result == BG_OK)
            result = take_new_id(m, BG_NMT_RESET_NODE, error);
        if (result == BG_ERROR_NOT_FOUND && running < 0 && waiting >= 0 && waiting < BG_BIT_TIMINGS)
            return bg_fail(error, result,
                           "node %u did not come back as node %d; its stored bit rate is %u, so "
                           "scan at that rate, or switch it off and on",
                           m->change->node, m->node_id,
                           (unsigned)bg_bit_timing_rates[(int)waiting]);
        if (result == BG_OK && put_off && m->bit_timing < 0)
            result = assign_by_objects(session, -1, (int)waiting, error);
    }
    if (result == BG_OK && m->bit_timing >= 0)
        result = assign_by_objects(session, -1, m->bit_timing, error);
    return result;
}

static bg_result change_by_lss(move *m, bg_error *error) {
    int bit_timing = m->bit_timing;
    bg_result result = BG_OK;
    if (m->node_id >= 0) {
        m->bit_timing = -1;
        result = assign_by_lss(m, error);
        m->bit_timing = bit_timing;
        /* Whoever shares the ID hears this too, so it is the milder reset. */
        if (result == BG_OK)
            result = take_new_id(m, BG_NMT_RESET_COMMUNICATION, error);
    }
    m->node_id = -1;
    return result == BG_OK && bit_timing >= 0 ? assign_by_lss(m, error) : result;
}

/* Those that ran before run again, whatever has happened. */
static bg_result restart(move *m, bg_result result, bg_error *error) {
    bg_session *session = m->session;
    unsigned old = m->change->node, now = session->node;
    if (old == BG_NODE_UNCONFIGURED || m->out_of_reach || !m->census.nodes[old].operational)
        return result;
    bg_result started = bg_session_nmt(session, BG_NMT_START, result ? NULL : error);
    if (now != old && m->roll.devices > 1 && started == BG_OK) {
        session->node = old;
        started = bg_session_nmt(session, BG_NMT_START, result ? NULL : error);
        session->node = now;
    }
    return result ? result : started;
}

static bg_result run(move *m, bg_error *error) {
    bg_session *session = m->session;
    const bg_address_change *change = m->change;
    bg_result result = session->ops->census(session, true, &m->census, error);
    if (result == BG_OK)
        result = call_roll(m, error);
    if (result != BG_OK)
        return result;
    const bg_procedures *procedures = bg_session_procedures(session);
    if (procedures->no_address && m->roll.counts[0] == 1 && m->roll.counts[1] == 1)
        return bg_fail(error, BG_ERROR_DEVICE, "node %u: %s", session->node,
                       procedures->no_address);
    result = choose_serial(m, error);
    if (result != BG_OK)
        return result;
    if (m->node_id >= 0 && m->census.nodes[m->node_id].present)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "the node ID %d is in use; choose a free one, or move that node first",
                       m->node_id);
    if (m->node_id < 0 && m->bit_timing < 0) {
        bg_session_note(session, "it has this ID already, so nothing is changed");
        return BG_OK;
    }

    size_t devices = m->census.unconfigured_count + m->roll.devices -
                     (change->node == BG_NODE_UNCONFIGURED ? m->roll.devices : 1);
    for (unsigned id = 1; id <= BG_MAX_NODE_ID; id++)
        devices += m->census.nodes[id].present;
    m->alone = devices == 1;
    size_t first = session->journal.count;
    bool by_lss = change->by_lss || m->roll.devices > 1 || !procedures->address.node_id;
    result = by_lss ? change_by_lss(m, error) : change_by_objects(m, error);
    if (result == BG_OK && m->bit_timing >= 0)
        result = take_new_bitrate(m, error);
    return bg_session_changes(session, first) ? restart(m, result, error) : result;
}

bg_result bg_session_readdress(bg_session *session, const bg_address_change *change,
                               bg_error *error) {
    if (session->medium != BG_MEDIUM_CAN)
        return bg_fail(error, BG_ERROR_USAGE,
                       "an EtherCAT device has no node ID or bit rate to set; its node is its "
                       "position on the cable");
    bg_result result = bg_address_check(change, error);
    if (result != BG_OK)
        return result;
    move m = {.session = session,
              .change = change,
              .node_id =
                  change->new_id && change->new_id != change->node ? (int)change->new_id : -1,
              .bit_timing = bg_bit_timing_of(change->bitrate)};
    return run(&m, error);
}
