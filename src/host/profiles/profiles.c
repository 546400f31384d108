#include "host/profiles/profiles.h"

#include "core/bytes.h"
#include "core/objects.h"

enum {
    ERROR_REGISTER_WATCH = 0,
    ERROR_GENERIC = 0x01,
    ERROR_COMMUNICATION = 0x10
};

/* bg_measure.tag: the invalid bits, the overload bits, and this. */
#define TAG_OFF (UINT64_C(1) << 32)

void bg_profile_set_status(bg_measure *measure, uint32_t watch, uint16_t invalid,
                           uint16_t overload) {
    measure->watches = watch ? watch : 1U << ERROR_REGISTER_WATCH;
    measure->tag = invalid | (uint32_t)overload << 16;
}

void bg_profile_set_off(bg_measure *measure) {
    measure->tag |= TAG_OFF;
}

static bg_status assess(const bg_measure *measure, const uint64_t *watches, double tolerance) {
    (void)tolerance;
    if (measure->tag & TAG_OFF)
        return BG_STATUS_INVALID;
    if (measure->watches == 0)
        return BG_STATUS_OK;
    int watch = __builtin_ctz(measure->watches);
    uint16_t value = (uint16_t)watches[watch];
    if (watch == ERROR_REGISTER_WATCH) {
        /* The generic bit comes with every error, and trouble on the bus spoils no measurement. */
        unsigned harmless = value & ERROR_COMMUNICATION ? ERROR_COMMUNICATION | ERROR_GENERIC : 0;
        return (uint8_t)value & ~harmless ? BG_STATUS_INVALID : BG_STATUS_OK;
    }
    /* CiA 404 sets "not valid" beside an overload, which says more. */
    if (value & measure->tag >> 16)
        return BG_STATUS_OVERLOAD;
    return value & measure->tag ? BG_STATUS_INVALID : BG_STATUS_OK;
}

static const char *take_emergency(const bg_emergency *emergency, uint64_t *watches) {
    watches[ERROR_REGISTER_WATCH] = emergency->error_register;
    return NULL;
}

static void describe(bg_plan *plan);

static const bg_driver driver = {
    .describe = describe, .assess = assess, .emergency = take_emergency, .sends_on_change = true};

static const struct {
    uint16_t number;
    void (*describe)(bg_plan *plan);
    bg_model model;
} profiles[] = {
    {404, bg_profile_describe_analog, {.name = "cia404", .driver = &driver}},
    {406, bg_profile_describe_encoder, {.name = "cia406", .driver = &driver}},
    {410, bg_profile_describe_inclinometer, {.name = "cia410", .driver = &driver}},
};

static void describe(bg_plan *plan) {
    bg_plan_watch(plan, BG_OBJECT_ERROR_REGISTER, 0, BG_WATCH_ANNOUNCED);
    for (size_t i = 0; i < BG_LENGTH(profiles); i++)
        if (profiles[i].number == (uint16_t)bg_plan_identity(plan)->device_type)
            profiles[i].describe(plan);
}

const bg_model *bg_profile_model(uint32_t device_type) {
    for (size_t i = 0; i < BG_LENGTH(profiles); i++)
        if (profiles[i].number == (uint16_t)device_type)
            return &profiles[i].model;
    return NULL;
}
