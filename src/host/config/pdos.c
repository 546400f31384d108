/* Changing PDOs in the order that devices demand.
 *
 * CANopen (CiA 301, 7.5.2.38): make the PDO invalid, clear the count, write the entries, write the
 * count, make it valid. EtherCAT (ETG.1020) has the same steps, with the assignment's count in the
 * place of the valid bit. A step that the device has as read-only is left out. All PDOs go off
 * before any comes back, so that they may swap identifiers or shares of the bus. */
#include "core/canopen.h"
#include "core/coe.h"
#include "core/objects.h"
#include "host/config/rules.h"

enum {
    TO_MAPPING = BG_OBJECT_TPDO_MAPPING - BG_OBJECT_TPDO_PARAMETER,
    LAST_SWITCH = BG_OBJECT_SM_ASSIGNMENT + 0x1F
};

/* Writes `number` for the time being, and has the setting return to its value afterwards. */
static bg_result suspend(bg_config_node *node, bg_setting *setting, uint32_t number,
                         bg_error *error) {
    if (!setting || setting->role != BG_ROLE_SETTING || !setting->present.given ||
        bg_literal_bits(&setting->present, node->id) == number)
        return BG_OK;
    if (!setting->wanted.given)
        setting->wanted = setting->present;
    bg_result result = bg_config_put(node, setting, number, error);
    /* Only a model's access rights are certain. */
    bool read_only = result != BG_OK && error->abort_code == BG_ABORT_READ_ONLY;
    return read_only && node->knowledge != BG_KNOWN_MODEL ? BG_OK : result;
}

static bool object_differs(const bg_config_node *node, unsigned index) {
    return bg_config_any_differs(node, index, index);
}

/* A mapping, or an assignment. */
static bg_result write_list(bg_config_node *node, unsigned index, bg_error *error) {
    bg_setting *count = bg_config_find(node, index, 0);
    if (!count || !object_differs(node, index))
        return BG_OK;
    bg_result result = suspend(node, count, 0, error);
    const bg_setting *end = bg_config_from(node, index + 1);
    for (bg_setting *entry = count + 1; result == BG_OK && entry < end; entry++)
        result = bg_config_settle(node, entry, error);
    return result == BG_OK ? bg_config_settle(node, count, error) : result;
}

/* A switch is the entry that turns PDOs off: a COB-ID, or the count of an assignment. */
static bool is_switch(const bg_config_node *node, const bg_setting *setting) {
    if (setting->index == BG_OBJECT_EMCY_COB_ID)
        return node->knowledge != BG_KNOWN_MODEL; /* CiA 301 has the same rule for it */
    if (bg_is_pdo_parameter(node, setting->index))
        return setting->subindex == BG_PDO_COB_ID;
    return bg_is_pdo_assignment(node, setting->index) && setting->subindex == 0;
}

static bool guards_new_mapping(const bg_config_node *node, const bg_setting *setting) {
    if (node->medium == BG_MEDIUM_CAN)
        return bg_is_pdo_parameter(node, setting->index) &&
               object_differs(node, setting->index + (unsigned)TO_MAPPING);
    for (unsigned n = bg_config_present(node, setting->index, 0); n; n--) {
        if (object_differs(node, bg_config_present(node, setting->index, n)))
            return true;
    }
    return false;
}

static bg_result switch_off(bg_config_node *node, bg_setting *setting, bg_error *error) {
    unsigned index = setting->index;
    if (node->medium != BG_MEDIUM_CAN)
        return guards_new_mapping(node, setting) ? suspend(node, setting, 0, error) : BG_OK;
    bool needed = guards_new_mapping(node, setting) || bg_config_differs(node, setting) ||
                  bg_config_differs(node, bg_config_find(node, index, BG_PDO_INHIBIT)) ||
                  bg_config_differs(node, bg_config_find(node, index, BG_PDO_SYNC_START));
    uint32_t off = bg_config_present(node, index, setting->subindex) | BG_COB_INVALID;
    return needed ? suspend(node, setting, off, error) : BG_OK;
}

static bg_result switch_on(bg_config_node *node, bg_setting *setting, bg_error *error) {
    if (node->medium != BG_MEDIUM_CAN)
        return write_list(node, setting->index, error);
    const bg_setting *end = bg_config_from(node, setting->index + 1U);
    bg_result result = BG_OK;
    for (bg_setting *other = setting + 1; result == BG_OK && other < end; other++)
        result = other->settled ? BG_OK : bg_config_settle(node, other, error);
    return result == BG_OK && !setting->settled ? bg_config_settle(node, setting, error) : result;
}

static bg_result remap(bg_config_node *node, unsigned index, bool stored_when_valid,
                       bg_error *error) {
    bool changes = object_differs(node, index);
    bg_result result = write_list(node, index, error);
    unsigned parameter = index - TO_MAPPING;
    bg_setting *cob_id = bg_config_find(node, parameter, BG_PDO_COB_ID);
    uint32_t target = bg_config_target(node, parameter, BG_PDO_COB_ID);
    if (result != BG_OK || !changes || !stored_when_valid || !(target & BG_COB_INVALID))
        return result;
    result = suspend(node, cob_id, target & ~BG_COB_INVALID, error);
    return result == BG_OK ? bg_config_settle(node, cob_id, error) : result;
}

/* After a failure, a PDO that we turned off comes back if its mapping is as it was. */
static void leave_tidy(bg_config_node *node, const bg_setting *end, bool mapping_touched) {
    for (bg_setting *setting = node->settings; setting < end; setting++) {
        const bg_literal *before = &setting->original;
        if (!is_switch(node, setting) || !before->given || !bg_config_differs(node, setting) ||
            bg_config_equal(node, before, &setting->present))
            continue;
        bg_error ignored;
        char title[BG_OBJECT_TITLE_SIZE];
        if (mapping_touched ||
            bg_config_put(node, setting, (uint32_t)bg_literal_bits(before, node->id), &ignored))
            bg_config_note(node, "%s is left switched off, until a backup is applied in full",
                           bg_setting_title(setting, title));
    }
}

bg_result bg_config_write_pdos(bg_config_node *node, bool stored_when_valid, bg_error *error) {
    bg_setting *first = node->settings;
    const bg_setting *end = bg_config_from(node, LAST_SWITCH + 1);
    bg_result result = BG_OK;
    for (bg_setting *setting = first; result == BG_OK && setting < end; setting++)
        result = is_switch(node, setting) ? switch_off(node, setting, error) : BG_OK;
    size_t writes = node->writes;
    for (const bg_setting *setting = first; result == BG_OK && setting < end; setting++) {
        if (bg_is_pdo_mapping(setting->index) && setting->subindex == 0)
            result = remap(node, setting->index, stored_when_valid, error);
    }
    bool mapping_touched = node->writes > writes;
    for (bg_setting *setting = first; result == BG_OK && setting < end; setting++)
        result = is_switch(node, setting) ? switch_on(node, setting, error) : BG_OK;
    if (result != BG_OK)
        leave_tidy(node, end, mapping_touched);
    return result;
}
