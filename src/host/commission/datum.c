#include "host/commission/datum.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "core/objects.h"

enum {
    MOST_NODES = 2, /* of one sensor */
    MOST_LOOKS = 5,
    /* A moving sensor may have been this much faster than it was seen to be. */
    SPEED_MARGIN = 3
};

#define LOOK_NS (50 * BG_MS)

/* One datum that is to be set. */
typedef struct target {
    unsigned node;
    bg_datum datum;
    double counts;
    bool nulls;          /* it gets an auto-zero */
    uint64_t written_ns; /* just before that */
    /* What it read afterwards. */
    double last, first_miss, fastest_per_ns;
    uint64_t first_ns, last_ns;
    bool hit;
} target;

typedef struct task {
    bg_session *session;
    const char *channel;
    bg_quantity value;
    bool zeroing;
    unsigned how;
    unsigned nodes[MOST_NODES];
    size_t node_count;
    bg_datums datums;
    target targets[MOST_NODES * BG_MAX_DATUMS];
    size_t count;
} task;

static const char *format(const task *t, const bg_datum *datum, double counts,
                          char text[BG_QUANTITY_TEXT_SIZE]) {
    const bg_unit *unit = &datum->unit;
    if (unit->multiplier == 0)
        return bg_quantity_format(&(bg_quantity){0}, counts, "", text);
    return bg_quantity_format(&t->value, counts * unit->multiplier / unit->divisor + unit->offset,
                              unit->text, text);
}

static bg_result turn_to(task *t, unsigned node, bg_error *error) {
    return t->session->node == node ? BG_OK : bg_session_select(t->session, node, error);
}

/* Planning ------------------------------------------------------------------------------------- */

/* Two nodes are one sensor if their identities are equal, as they are when they are read. */
static bg_result find_mate(task *t, bg_error *error) {
    bg_session *session = t->session;
    t->nodes[t->node_count++] = session->node;
    if (!bg_session_procedures(session)->may_have_mate || t->how & BG_DATUM_ALONE ||
        session->identity.serial == 0)
        return BG_OK;
    bg_census census;
    bg_result result = session->ops->census(session, false, &census, error);
    unsigned mate = 0, mates = 0;
    for (unsigned id = 1; id <= BG_MAX_NODE_ID && result == BG_OK; id++) {
        if (id != session->node && census.nodes[id].present &&
            memcmp(&census.nodes[id].identity, &session->identity, sizeof(bg_identity)) == 0) {
            mate = id;
            mates++;
        }
    }
    if (mates > 1)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "node %u shares its serial number with %u others, so its redundant half "
                       "cannot be told; set each node with --alone",
                       session->node, mates);
    if (mate)
        t->nodes[t->node_count++] = mate;
    return result;
}

static bg_result find_named(const task *t, const bg_datum **named, bg_error *error) {
    const bg_datums *datums = &t->datums;
    const char *verb = t->zeroing ? "zeroed" : "preset";
    char names[BG_MAX_DATUMS * (sizeof datums->items->name + 2)];
    size_t length = 0;
    *named = NULL;
    for (size_t i = 0; i < datums->count; i++) {
        if (t->channel && strcasecmp(datums->items[i].name, t->channel) == 0)
            *named = &datums->items[i];
        length += (size_t)snprintf(names + length, sizeof names - length, "%s%s", i ? ", " : "",
                                   datums->items[i].name);
    }
    if (datums->count == 0)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "node %u has nothing that can be %s: it shows no channel of CiA 404, 406 or "
                       "410; its manual may name an object for `set`",
                       t->session->node, verb);
    if (t->channel && !*named)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "node %u has no channel '%.60s' that can be %s; it has %s", t->session->node,
                       t->channel, verb, names);
    return BG_OK;
}

static bg_result find_counts(const task *t, const bg_datum *datum, double *counts,
                             bg_error *error) {
    const bg_unit *unit = &datum->unit;
    unsigned node = t->session->node;
    *counts = 0;
    if (t->zeroing || (datum->preset.index && unit->multiplier == 0 && t->value.value == 0))
        return BG_OK;
    if (unit->multiplier == 0 || (!datum->preset.index && !datum->offset.index))
        return bg_fail(error, BG_ERROR_DEVICE, "node %u: %s can only be zeroed, as %s", node,
                       datum->name,
                       unit->multiplier == 0 ? "the device does not tell its scale"
                                             : "it has no offset to set");
    char subject[48];
    snprintf(subject, sizeof subject, "%s of node %u", datum->name, node);
    bg_result result = bg_quantity_check_unit(&t->value, unit->text, subject, error);
    *counts = (t->value.value - unit->offset) * unit->divisor / unit->multiplier;
    if (datum->value.type != BG_F32)
        *counts = round(*counts);
    if (result != BG_OK || (*counts >= datum->low && *counts <= datum->high))
        return result;
    char wanted[BG_QUANTITY_TEXT_SIZE], low[BG_QUANTITY_TEXT_SIZE], high[BG_QUANTITY_TEXT_SIZE];
    return bg_fail(error, BG_ERROR_DEVICE,
                   "node %u: %s is out of range for %s, which takes %s to %s", node,
                   bg_quantity_format(&t->value, t->value.value, unit->text, wanted), datum->name,
                   format(t, datum, datum->low, low), format(t, datum, datum->high, high));
}

/* A sensor with a fault would tie the preset to a value that is not the true one. */
static bg_result check_health(const task *t, const bg_datum *datum, bg_error *error) {
    double alarms = 0;
    bg_result result = datum->alarm.index
                           ? bg_session_get_optional(t->session, datum->alarm, &alarms, error)
                           : BG_OK;
    bool overloaded = (unsigned)alarms & datum->overload_bits;
    /* An auto-zero may be just what ends an overload. */
    if (result != BG_OK || (overloaded ? t->zeroing : !((unsigned)alarms & datum->alarm_bits)))
        return result;
    return bg_fail(error, BG_ERROR_DEVICE, "node %u: %s has %s (%04X:%X is %02Xh); mend that first",
                   t->session->node, datum->name, overloaded ? "an overload" : "a fault",
                   datum->alarm.index, datum->alarm.subindex, (unsigned)alarms);
}

static bg_result plan_node(task *t, bg_error *error) {
    const bg_datum *named = NULL;
    bg_result result = bg_session_find_datums(t->session, &t->datums, error);
    if (result == BG_OK && t->session->ops->is_shared(t->session))
        return bg_fail(error, BG_ERROR_DEVICE,
                       "two devices answer as node %u, and both would be changed; separate them "
                       "with `address` first",
                       t->session->node);
    if (result == BG_OK)
        result = find_named(t, &named, error);
    bool together = t->zeroing && t->datums.zeroed_together;
    for (size_t i = 0; i < t->datums.count && result == BG_OK; i++) {
        const bg_datum *datum = &t->datums.items[i];
        if (named && datum != named && !together &&
            (!datum->group || datum->group != named->group || t->how & BG_DATUM_ALONE))
            continue;
        target *each = &t->targets[t->count++];
        *each = (target){.node = t->session->node,
                         .datum = *datum,
                         .nulls = t->zeroing && datum->autozero.index && (!together || i == 0)};
        result = find_counts(t, datum, &each->counts, error);
        if (result == BG_OK)
            result = check_health(t, datum, error);
    }
    return result;
}

static bg_result plan(task *t, bg_error *error) {
    bg_result result = BG_OK;
    t->count = 0;
    for (size_t i = 0; i < t->node_count && result == BG_OK; i++) {
        result = turn_to(t, t->nodes[i], error);
        if (result == BG_OK)
            result = plan_node(t, error);
    }
    return result;
}

/* Writing -------------------------------------------------------------------------------------- */

static bg_result prepare(task *t, const target *each, bg_error *error) {
    const bg_datum *datum = &each->datum;
    if (t->zeroing && datum->offset.index)
        return bg_session_set_number(t->session, datum->offset, 0, BG_WRITE_SETTING, error);
    double flags = datum->enable_bit;
    bg_result result = datum->enable.index
                           ? bg_session_get_optional(t->session, datum->enable, &flags, error)
                           : BG_OK;
    if (result != BG_OK || !datum->enable.index || (unsigned)flags & datum->enable_bit)
        return result;
    return bg_session_set_number(t->session, datum->enable, (unsigned)flags | datum->enable_bit,
                                 BG_WRITE_SETTING, error);
}

static bg_result move_origin(task *t, target *each, bg_error *error) {
    bg_session *session = t->session;
    const bg_datum *datum = &each->datum;
    each->written_ns = session->ops->now_ns(session);
    if (datum->preset.index)
        return bg_session_set_number(session, datum->preset, each->counts, 0, error);
    if (each->nulls)
        return bg_session_set_number(session, datum->autozero, BG_SIGNATURE_ZERO, 0, error);
    if (t->zeroing)
        return BG_OK;
    double offset = 0, value = 0;
    bg_result result = bg_session_get_number(session, datum->offset, &offset, error);
    if (result == BG_OK)
        result = bg_session_get_number(session, datum->value, &value, error);
    return result == BG_OK
               ? bg_session_set_number(session, datum->offset, offset + each->counts - value,
                                       BG_WRITE_SETTING, error)
               : result;
}

/* Checking ------------------------------------------------------------------------------------- */

static double distance(const bg_datum *datum, double a, double b) {
    return fabs(datum->wrap > 0 ? remainder(a - b, datum->wrap) : a - b);
}

static bg_result look(task *t, target *each, bool first, bg_error *error) {
    const bg_datum *datum = &each->datum;
    double value = 0;
    bg_result result = turn_to(t, each->node, error);
    if (result == BG_OK)
        result = bg_session_get_number(t->session, datum->value, &value, error);
    uint64_t now_ns = t->session->ops->now_ns(t->session);
    double miss = distance(datum, value, each->counts);
    if (first) {
        each->first_miss = miss;
        each->first_ns = now_ns;
    } else {
        each->fastest_per_ns = fmax(each->fastest_per_ns, distance(datum, value, each->last) /
                                                              (double)(now_ns - each->last_ns + 1));
    }
    each->hit =
        miss <= datum->tolerance + fabs(each->counts) * (datum->value.type == BG_F32) * 1e-6;
    each->last = value;
    each->last_ns = now_ns;
    return result;
}

/* Whether the motion that was seen explains the first reading. */
static bool has_moved_on(const task *t, const target *each) {
    uint64_t since_ns = each->first_ns - t->targets[0].written_ns + LOOK_NS + each->datum.period_ns;
    return each->first_miss <=
           each->datum.tolerance + SPEED_MARGIN * each->fastest_per_ns * (double)since_ns;
}

static bg_result check(task *t, bg_error *error) {
    bg_result result = BG_OK;
    bool settled = false;
    for (int round = 0; round < MOST_LOOKS && !settled && result == BG_OK; round++) {
        uint64_t wait_ns = bg_earlier(t->targets[0].datum.period_ns, 10 * BG_SECOND) + LOOK_NS;
        if (round)
            result = bg_session_pause(t->session, wait_ns, error);
        settled = true;
        for (size_t i = 0; i < t->count && result == BG_OK; i++) {
            target *each = &t->targets[i];
            if (!each->hit)
                result = look(t, each, round == 0, error);
            settled &= each->hit || (round > 0 && has_moved_on(t, each));
        }
    }
    for (size_t i = 0; i < t->count && result == BG_OK; i++) {
        const target *each = &t->targets[i];
        char read[BG_QUANTITY_TEXT_SIZE], wanted[BG_QUANTITY_TEXT_SIZE];
        format(t, &each->datum, each->last, read);
        format(t, &each->datum, each->counts, wanted);
        result = turn_to(t, each->node, error);
        if (result == BG_OK && each->hit)
            bg_session_note(t->session, "%s now reads %s", each->datum.name, read);
        else if (result == BG_OK && has_moved_on(t, each))
            bg_session_note(t->session,
                            "%s was set to %s and now reads %s, as it is moving; for an exact "
                            "result, set it at rest",
                            each->datum.name, wanted, read);
        else if (result == BG_OK)
            result =
                bg_fail(error, BG_ERROR_DEVICE,
                        "node %u took the %s, but %s reads %s and not %s; see its manual for "
                        "what else that needs",
                        each->node, t->zeroing ? "zero" : "preset", each->datum.name, read, wanted);
    }
    return result;
}

/* The procedure -------------------------------------------------------------------------------- */

static bg_result apply(task *t, bg_error *error) {
    bg_result result = BG_OK;
    /* In two passes, so that redundant elements are set as close together as can be. */
    for (size_t i = 0; i < 2 * t->count && result == BG_OK; i++) {
        target *each = &t->targets[i < t->count ? i : i - t->count];
        result = turn_to(t, each->node, error);
        if (result == BG_OK)
            result = i < t->count ? prepare(t, each, error) : move_origin(t, each, error);
    }
    return result == BG_OK && !t->session->dry_run ? check(t, error) : result;
}

static bg_result keep(task *t, bg_error *error) {
    bg_result result = BG_OK;
    if (t->zeroing && t->datums.never_stored)
        bg_session_note(t->session,
                        "it is set not to store a zero, so this one ends with the power");
    for (size_t i = 0; i < t->node_count && !t->datums.stored_at_once && result == BG_OK; i++) {
        result = turn_to(t, t->nodes[i], error);
        if (result == BG_OK && t->how & BG_DATUM_UNSAVED)
            bg_session_note(t->session, "this is not saved, so it ends with the power");
        else if (result == BG_OK)
            result = bg_session_store(t->session, error);
    }
    return result;
}

static bg_result run(task *t, bg_error *error) {
    bg_session *session = t->session;
    bg_result result = find_mate(t, error);
    if (result == BG_OK)
        result = plan(t, error);
    /* Its objects may show a scaling that is not yet in force, and nothing tells. */
    if (result == BG_OK && bg_session_procedures(session)->storing == BG_ACTS_ON_SAVE &&
        !(t->how & BG_DATUM_UNSAVED)) {
        result = bg_session_store(session, error);
        if (result == BG_OK)
            result = plan(t, error);
    }
    if (result != BG_OK)
        return result;
    if (t->zeroing && t->channel && t->datums.zeroed_together)
        bg_session_note(session, "its axes cannot be zeroed one by one, so this takes them all");

    size_t first = session->journal.count;
    result = apply(t, error);
    if (result == BG_OK)
        result = keep(t, error);
    if (result != BG_OK && bg_session_changes(session, first))
        bg_session_note(session, "the %s is incomplete%s; repeat it once the cause is mended",
                        t->zeroing ? "zero" : "preset",
                        t->datums.stored_at_once ? "" : ", and may not outlast a power cycle");
    return result == BG_OK ? turn_to(t, t->nodes[0], error) : result;
}

bg_result bg_session_zero(bg_session *session, const char *channel, unsigned how, bg_error *error) {
    task t = {.session = session, .channel = channel, .zeroing = true, .how = how};
    return run(&t, error);
}

bg_result bg_session_preset(bg_session *session, const char *channel, const bg_quantity *value,
                            unsigned how, bg_error *error) {
    task t = {.session = session, .channel = channel, .value = *value, .how = how};
    return run(&t, error);
}
