#include "sim/noise.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"
#include "core/time.h"
#include "support/error.h"
#include "support/number.h"

#define SEPARATORS ", \t"
#define USUAL_LONGEST_DELAY_S 0.02

static const struct {
    const char *name;
    size_t offset;
    double most;
} keys[] = {
    {"lose", offsetof(bg_noise_levels, lose), 1},
    {"duplicate", offsetof(bg_noise_levels, duplicate), 1},
    {"delay", offsetof(bg_noise_levels, delay), 1},
    {"cut", offsetof(bg_noise_levels, cut), 1},
    {"longest-delay", offsetof(bg_noise_levels, longest_delay_s), 10},
    {"reboot", offsetof(bg_noise_levels, reboots_per_s), 100},
};

/* SplitMix64. */
static uint64_t draw(bg_noise *noise) {
    uint64_t bits = noise->state += UINT64_C(0x9E3779B97F4A7C15);
    bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
    return bits ^ bits >> 31;
}

/* From 0 up to, but not including, 1. */
static double fraction(bg_noise *noise) {
    return (double)(draw(noise) >> 11) * 0x1p-53;
}

static void plan_reboot(bg_noise *noise, uint64_t now_ns) {
    double rate = noise->levels.reboots_per_s;
    double wait_s = rate > 0 ? -log1p(-fraction(noise)) / rate : INFINITY;
    noise->reboot_ns = wait_s < 1e9 ? now_ns + (uint64_t)(wait_s * (double)BG_SECOND) : BG_NEVER;
}

static bg_result take_item(bg_noise *noise, char *item, bg_error *error) {
    char *value = item + strcspn(item, "=");
    if (*value)
        *value++ = '\0';
    if (strcmp(item, "seed") == 0)
        return bg_parse_uint(value, &noise->state)
                   ? BG_OK
                   : bg_fail(error, BG_ERROR_USAGE, "seed takes a whole number, not \"%s\"", value);
    for (size_t i = 0; i < BG_LENGTH(keys); i++) {
        if (strcmp(item, keys[i].name) != 0)
            continue;
        double *level = (double *)((char *)&noise->levels + keys[i].offset);
        if (bg_parse_double(value, level) && *level >= 0 && *level <= keys[i].most)
            return BG_OK;
        return bg_fail(error, BG_ERROR_USAGE, "%s takes a number from 0 to %g, not \"%s\"", item,
                       keys[i].most, value);
    }
    return bg_fail(error, BG_ERROR_USAGE,
                   "noise has no key \"%s\"; it has lose, duplicate, delay, cut, longest-delay, "
                   "reboot and seed",
                   item);
}

bg_result bg_noise_set(bg_noise *noise, const char *text, uint64_t now_ns, bg_error *error) {
    if (strcmp(text, "off") == 0) {
        noise->active = false;
        return BG_OK;
    }
    bg_noise fresh = *noise;
    fresh.levels = (bg_noise_levels){.longest_delay_s = USUAL_LONGEST_DELAY_S};
    fresh.active = false;
    for (size_t length; *(text += strspn(text, SEPARATORS)); text += length) {
        char item[80];
        length = strcspn(text, SEPARATORS);
        if (length >= sizeof item)
            return bg_fail(error, BG_ERROR_USAGE, "\"%.20s...\" is too long for noise", text);
        snprintf(item, sizeof item, "%.*s", (int)length, text);
        bg_result result = take_item(&fresh, item, error);
        if (result != BG_OK)
            return result;
        fresh.active = true;
    }
    if (!fresh.active)
        return bg_fail(error, BG_ERROR_USAGE, "noise needs a level, such as lose=0.01");
    plan_reboot(&fresh, now_ns);
    *noise = fresh;
    return BG_OK;
}

bg_fate bg_noise_fate(bg_noise *noise, size_t size) {
    const bg_noise_levels *levels = &noise->levels;
    bg_fate fate = {.copies = 1, .size = size};
    if (fraction(noise) < levels->lose)
        fate.copies = 0;
    else if (fraction(noise) < levels->duplicate)
        fate.copies = 2;
    if (fraction(noise) < levels->cut)
        fate.size = (size_t)(fraction(noise) * (double)size);
    if (fraction(noise) < levels->delay)
        fate.delay_ns = (uint64_t)(fraction(noise) * levels->longest_delay_s * (double)BG_SECOND);
    return fate;
}

void bg_noise_tend(bg_noise *noise, uint64_t now_ns) {
    if (now_ns < noise->reboot_ns)
        return;
    plan_reboot(noise, now_ns);
    noise->reboot(noise->context, draw(noise));
}
