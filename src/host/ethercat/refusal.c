/* Words for a device that does not start. */
#include <stdarg.h>
#include <stdio.h>

#include "core/objects.h"
#include "host/ethercat/segment.h"

#define FIRST_RETRY_NS (250 * BG_MS)
#define LONGEST_RETRY_NS (8 * BG_SECOND)

void bg_ecat_retry_later(bg_ecat_device *device) {
    device->retry_pause_ns =
        bg_earlier(bg_later(2 * device->retry_pause_ns, FIRST_RETRY_NS), LONGEST_RETRY_NS);
    device->retry_ns = bg_ecat_now(device->place.segment) + device->retry_pause_ns;
}

static bool is_last_hope(const bg_ecat_device *device) {
    const bg_ecat_segment *segment = device->place.segment;
    if (segment->ran || device->stage == BG_STAGE_PARKED)
        return false;
    for (size_t i = 0; i < segment->count; i++) {
        const bg_ecat_device *other = segment->devices[i];
        if (other == device || other->refused)
            continue;
        bg_phase phase = other->introduced ? other->place.member->phase : BG_PHASE_IDENTIFYING;
        if (bg_ecat_is_wanted(other) || phase == BG_PHASE_IDENTIFYING ||
            phase == BG_PHASE_DESCRIBING)
            return false;
    }
    return true;
}

void bg_ecat_give_up(bg_ecat_device *device, const char *format, ...) {
    bg_network *network = device->place.segment->master.network;
    const bg_member *member = device->place.member;
    char text[sizeof network->events->ring[0].text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);

    const char *name = member->model ? member->model->name : member->name;
    name = name[0] ? name : "the device";
    if (is_last_hope(device))
        bg_error_set(&network->failure, BG_ERROR_DEVICE, "node %u: %s %s", member->id, name, text);
    else
        bg_network_event(network, BG_WARNING, member->id, "%s %s", name, text);
    device->refused = true;
}

static uint32_t default_of(const bg_dictionary *dictionary, unsigned index, unsigned subindex) {
    bg_ref ref;
    bool found = !bg_dictionary_find(dictionary, (uint16_t)index, (uint8_t)subindex, &ref);
    return found ? ref.entry->initial.u : 0;
}

/* The bytes that a model's description assigns to a SyncManager by default. */
static size_t described_size(const bg_dictionary *dictionary, unsigned sm) {
    size_t bits = 0;
    unsigned assignment = BG_OBJECT_SM_ASSIGNMENT + sm;
    for (unsigned i = (uint8_t)default_of(dictionary, assignment, 0); i > 0; i--) {
        unsigned pdo = default_of(dictionary, assignment, i);
        for (unsigned j = (uint8_t)default_of(dictionary, pdo, 0); j > 0; j--)
            bits += bg_mapping_bits(default_of(dictionary, pdo, j));
    }
    return (bits + 7) / 8;
}

/* What each source makes of the size of the inputs or the outputs. */
static void compare_sizes(const bg_ecat_device *device, bg_sm_type type, char *text,
                          size_t capacity) {
    const bg_model *model = device->place.member->model;
    const bg_dictionary *dictionary = model ? model->dictionary : NULL;
    size_t set = 0, length = 0, pdos = 0, described = 0;
    bool from_coe = false;
    for (unsigned sm = 0; sm < device->sii.sm_count; sm++) {
        if (device->sii.sms[sm].type != type)
            continue;
        set += device->mapped.sizes[sm];
        from_coe |= device->mapped.from_coe >> sm & 1;
        length += device->sii.sms[sm].area.size;
        pdos += bg_sii_assigned_size(&device->sii, sm);
        described += dictionary ? described_size(dictionary, sm) : 0;
    }
    char coe[24] = "not given", description[48] = "";
    if (from_coe)
        snprintf(coe, sizeof coe, "%zu", set);
    if (dictionary)
        snprintf(description, sizeof description, ", description %zu", described);
    snprintf(text, capacity,
             "its %s were set to %zu bytes (CoE %s, SII SyncManager %zu, SII PDOs %zu%s); ",
             type == BG_SM_TYPE_INPUTS ? "inputs" : "outputs", set, coe, length, pdos, description);
}

const char *bg_ecat_code_remedy(unsigned code) {
    switch (code) {
    case BG_AL_CODE_NONE:
        return "its firmware may have stopped; cycle its power";
    case BG_AL_CODE_MAILBOX:
    case BG_AL_CODE_SYNC_MANAGER:
        return "its EEPROM may not match its firmware; write the maker's SII image to it";
    case BG_AL_CODE_INPUT_SM:
    case BG_AL_CODE_INPUT_MAPPING:
    case BG_AL_CODE_OUTPUT_SM:
    case BG_AL_CODE_OUTPUT_MAPPING:
        return "check its PDO assignment (1C12h, 1C13h) and mapping, or restore its defaults";
    case BG_AL_CODE_NO_OUTPUTS:
    case BG_AL_CODE_WATCHDOG:
        return "it wants outputs, which busgauge never drives";
    case BG_AL_CODE_NO_FREE_RUN:
    case BG_AL_CODE_SYNC_MODE:
    case BG_AL_CODE_DC_SETTING:
        return "check its synchronisation type (1C33h:1)";
    case BG_AL_CODE_SYNC_LOST:
    case BG_AL_CODE_FATAL_SYNC:
    case BG_AL_CODE_NO_SYNC:
    case BG_AL_CODE_PLL:
        return "the cycle is too unsteady for it; try a lower --rate, or --realtime";
    case BG_AL_CODE_SYNC0_PERIOD:
    case BG_AL_CODE_SYNC1_PERIOD:
        return "choose another --rate";
    default:
        return "look the code up in its manual; it may need parameters set first";
    }
}

static const char *remedy(const bg_ecat_device *device) {
    if (device->eeprom.failed)
        return "its EEPROM cannot be read; cycle its power, or have it repaired";
    if (device->sii.blank)
        return "its EEPROM is blank; write the maker's SII image to it";
    return bg_ecat_code_remedy(device->refusal_code);
}

void bg_ecat_report_refusal(bg_ecat_device *device) {
    unsigned code = device->refusal_code;
    const char *state = bg_al_state_name(device->refusal_state);
    device->refusal_state = 0;
    char sizes[200] = "";
    if (code == BG_AL_CODE_INPUT_SM || code == BG_AL_CODE_INPUT_MAPPING)
        compare_sizes(device, BG_SM_TYPE_INPUTS, sizes, sizeof sizes);
    else if (code == BG_AL_CODE_OUTPUT_SM || code == BG_AL_CODE_OUTPUT_MAPPING)
        compare_sizes(device, BG_SM_TYPE_OUTPUTS, sizes, sizeof sizes);
    if (code == BG_AL_CODE_NONE)
        bg_ecat_give_up(device, "does not reach %s and gives no reason: %s", state, remedy(device));
    else
        bg_ecat_give_up(device, "refuses %s with code %04Xh (%s): %s%s", state, code,
                        bg_al_code_text(code), sizes, remedy(device));
}
