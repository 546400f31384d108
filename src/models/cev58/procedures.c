/* How a CEV58 is commissioned. Section numbers are its manual's. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"
#include "device/profile/encoder.h"
#include "host/commission/datum.h"
#include "models/cev58/cev58.h"
#include "support/number.h"

/* §9.2.2. */
enum {
    FEWEST_STEPS = 16,
    MOST_STEPS = INT32_MAX,
    HIGHEST_NUMERATOR = 256000,
    HIGHEST_DENOMINATOR = 16384,
    GEAR_TEXT_SIZE = 96
};

#define DEFAULT_STEP "0.01mm" /* as in the manual's example */

/* So many steps in numerator / denominator revolutions. */
typedef struct gear {
    double steps, numerator, denominator, reversed;
} gear;

static bg_result get_gear(bg_session *session, gear *present, bg_error *error) {
    double mode = CEV58_DS406_MODE;
    *present = (gear){0};
    const bg_question own[] = {{{CEV58_TR_DIRECTION, 0, BG_U16}, &present->reversed},
                               {{CEV58_TR_RANGE, 0, BG_U32}, &present->steps},
                               {{CEV58_TR_NUMERATOR, 0, BG_U32}, &present->numerator},
                               {{CEV58_TR_DENOMINATOR, 0, BG_U32}, &present->denominator}};
    const bg_question profile[] = {
        {{BG_ENCODER_OPERATING_PARAMETERS, 0, BG_U16}, &present->reversed},
        {{BG_ENCODER_TOTAL_RANGE, 0, BG_U32}, &present->steps},
        {{BG_ENCODER_TOTAL_RANGE, 0, BG_U32}, &present->numerator},
        {{BG_ENCODER_STEPS_PER_REVOLUTION, 0, BG_U32}, &present->denominator}};
    bg_result result =
        bg_session_get_optional(session, (bg_place){CEV58_MODE, 0, BG_U16}, &mode, error);
    return result == BG_OK ? bg_session_ask(session, mode == CEV58_TR_MODE ? own : profile,
                                            BG_LENGTH(own), error)
                           : result;
}

static double steps_per_revolution(const gear *each) {
    return each->numerator > 0 ? each->steps * each->denominator / each->numerator : 0;
}

/* §9.6: the preset acts and is stored at once. */
static bg_result find_datums(bg_session *session, bg_datums *datums, bg_error *error) {
    gear present;
    bg_result result = get_gear(session, &present, error);
    bg_datums_add_angle(datums, steps_per_revolution(&present), present.steps);
    datums->stored_at_once = true;
    return result;
}

/* The gear (§9.2.2) ---------------------------------------------------------------------------- */

static bg_result refuse_text(const char *text, bg_error *error) {
    return bg_fail(error, BG_ERROR_USAGE,
                   "'%.100s' is no gear; give REVOLUTIONS (25000/9), STEPS:REVOLUTIONS "
                   "(10000000:25000/9), or DISTANCE:COUNTED[:STEP] (2000mm:607682:0.01mm)",
                   text);
}

/* "25000/9" or "3.5". Decimals are made whole, so that nothing is rounded. */
static bool parse_fraction(char *text, gear *wanted) {
    char *slash = strchr(text, '/');
    wanted->denominator = 1;
    if (slash)
        *slash = '\0';
    if (!bg_parse_double(text, &wanted->numerator) ||
        (slash && !bg_parse_double(slash + 1, &wanted->denominator)))
        return false;
    for (int digits = 0; digits <= 9; digits++) {
        double above = wanted->numerator * pow(10, digits),
               below = wanted->denominator * pow(10, digits);
        if (fabs(above - round(above)) <= 1e-15 * above &&
            fabs(below - round(below)) <= 1e-15 * below) {
            wanted->numerator = round(above);
            wanted->denominator = round(below);
            return above > 0 && below > 0 && above < 0x1p53 && below < 0x1p53;
        }
    }
    return false;
}

/* The worked example: the revolutions stay, and the range changes so that a step is `step`. */
static bg_result measure_gear(const bg_quantity *distance, const char *counted_text,
                              const char *step_text, gear *wanted, bg_error *error) {
    uint64_t counted = 0;
    bg_quantity step;
    if (!step_text && strcmp(distance->unit, "m") != 0)
        return bg_fail(error, BG_ERROR_USAGE,
                       "say what one step is to be, as in 360deg:607682:0.01deg");
    bg_result result = bg_quantity_parse(step_text ? step_text : DEFAULT_STEP, &step, error);
    if (result == BG_OK)
        result = bg_quantity_check_unit(&step, distance->unit, "this gear's step", error);
    if (result != BG_OK)
        return result;
    if (!bg_parse_uint(counted_text, &counted) || counted == 0 || distance->value <= 0 ||
        step.value <= 0)
        return bg_fail(error, BG_ERROR_USAGE,
                       "a gear's distance, step and count of steps must be above 0, and the count "
                       "whole");
    wanted->steps = round(wanted->steps * (distance->value / step.value) / (double)counted);
    return BG_OK;
}

/* `wanted` starts as the present gear. */
static bg_result parse_gear(const char *text, gear *wanted, bg_error *error) {
    char copy[GEAR_TEXT_SIZE];
    if (snprintf(copy, sizeof copy, "%s", text) >= GEAR_TEXT_SIZE)
        return refuse_text(text, error);
    char *rest = copy, *first = strsep(&rest, ":"), *second = strsep(&rest, ":");
    bg_quantity start;
    if (!second)
        return parse_fraction(first, wanted) ? BG_OK : refuse_text(text, error);
    if (bg_quantity_parse(first, &start, NULL) != BG_OK)
        return refuse_text(text, error);
    if (start.unit)
        return measure_gear(&start, second, rest, wanted, error);
    wanted->steps = start.value;
    return !rest && start.value == round(start.value) && parse_fraction(second, wanted)
               ? BG_OK
               : refuse_text(text, error);
}

static bg_result reduce(unsigned node, gear *wanted, bg_error *error) {
    uint64_t common = (uint64_t)wanted->numerator;
    for (uint64_t other = (uint64_t)wanted->denominator; other;) {
        uint64_t rest = common % other;
        common = other;
        other = rest;
    }
    wanted->numerator /= fmax((double)common, 1);
    wanted->denominator /= fmax((double)common, 1);
    if (wanted->numerator > HIGHEST_NUMERATOR || wanted->denominator > HIGHEST_DENOMINATOR)
        return bg_fail(
            error, BG_ERROR_DEVICE,
            "node %u: %.0f/%.0f revolutions is out of range, as the numerator ends at %d "
            "and the denominator at %d; a nearby fraction will do unless the axis is "
            "endless",
            node, wanted->numerator, wanted->denominator, HIGHEST_NUMERATOR, HIGHEST_DENOMINATOR);
    if (!(wanted->steps >= FEWEST_STEPS && wanted->steps <= MOST_STEPS))
        return bg_fail(error, BG_ERROR_DEVICE,
                       "node %u: a range of %.10g steps is out of range; it takes %d to %d", node,
                       wanted->steps, FEWEST_STEPS, MOST_STEPS);
    return BG_OK;
}

static bg_result set_gear(bg_session *session, const char *text, bg_error *error) {
    gear wanted;
    bg_result result = get_gear(session, &wanted, error);
    if (result == BG_OK)
        result = parse_gear(text, &wanted, error);
    if (result == BG_OK)
        result = reduce(session->node, &wanted, error);
    /* The mode goes first, since only its own parameters can be written (§9.1). */
    const struct {
        bg_place place;
        double value;
    } writes[] = {
        {{CEV58_MODE, 0, BG_U16}, CEV58_TR_MODE},
        {{CEV58_TR_DIRECTION, 0, BG_U16}, (unsigned)wanted.reversed & BG_ENCODER_REVERSED},
        {{CEV58_TR_RANGE, 0, BG_U32}, wanted.steps},
        {{CEV58_TR_NUMERATOR, 0, BG_U32}, wanted.numerator},
        {{CEV58_TR_DENOMINATOR, 0, BG_U32}, wanted.denominator}};
    size_t first = session->journal.count;
    for (size_t i = 0; i < BG_LENGTH(writes) && result == BG_OK; i++)
        result = bg_session_set_number(session, writes[i].place, writes[i].value, BG_WRITE_SETTING,
                                       error);
    if (result == BG_OK)
        result = bg_session_store(session, error);
    if (result == BG_OK)
        bg_session_note(session,
                        "the gear %s %.0f steps in %.0f/%.0f revolutions; a new gear needs a new "
                        "preset",
                        session->dry_run ? "would be" : "is", wanted.steps, wanted.numerator,
                        wanted.denominator);
    else if (bg_session_changes(session, first))
        bg_session_note(session, "the old gear is still in force, though its objects show the new "
                                 "one; repeat this, or switch it off and on, before you read");
    return result;
}

extern const struct bg_backup_rules bg_cev58_backup_rules;

const bg_procedures bg_cev58_procedures = {.backup = &bg_cev58_backup_rules,
                                           .storing = BG_ACTS_ON_SAVE,
                                           .restores_at_once = true,
                                           .find_datums = find_datums,
                                           .set_gear = set_gear};
