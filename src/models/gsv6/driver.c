#include "models/gsv6/driver.h"

#include "models/gsv/driver.h"
#include "models/gsv6/gsv6.h"

enum {
    EVENT_TIMER_STEP_US = 1000
};

static bool calculates_six_axes(bg_plan *plan) {
    uint32_t slot;
    if (bg_plan_ask(plan, BG_GSV_SLOT_INFO, BG_GSV_INFO_ACTIVE, &slot))
        return (uint8_t)slot != 0;
    /* Firmware before 3.49 has only a flag. The manual's default for 1002h has it set beside a
     * count of two channels, so it counts only together with six. */
    uint32_t state = bg_plan_value(plan, BG_GSV6_STATE, 0, 0);
    return (state & BG_GSV6_STATE_SIX_AXIS) && (state & BG_GSV6_STATE_CHANNELS) == BG_AXES;
}

bool bg_gsv6_matches(const bg_identity *identity, bg_plan *plan) {
    (void)plan;
    return identity->vendor == BG_GSV_VENDOR && identity->product == BG_GSV6_PRODUCT;
}

bool bg_gsv6_ft_matches(const bg_identity *identity, bg_plan *plan) {
    return bg_gsv6_matches(identity, plan) &&
           (bg_gsv_has_calibration(plan) || calculates_six_axes(plan));
}

static void describe(bg_plan *plan) {
    bg_gsv_reading reading = {.has_error_register = true};
    if (calculates_six_axes(plan))
        bg_gsv_assume_six_axes(&reading);
    bg_gsv_describe(plan, &reading);
    bg_gsv_describe_timing(plan, EVENT_TIMER_STEP_US, EVENT_TIMER_STEP_US);
}

const bg_driver bg_gsv6_driver = {.describe = describe,
                                  .assess = bg_gsv_assess,
                                  .settings_changed_flag = BG_GSV_STATUS_CHANGED,
                                  .checks = &bg_gsv6_checks};
