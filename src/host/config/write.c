/* Writing what differs, reading it back, and what the user should know afterwards. */
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"
#include "core/objects.h"
#include "core/type.h"
#include "host/commission/procedures.h"
#include "host/config/rules.h"

static bg_result send_value(bg_config_node *node, const bg_setting *setting,
                            const bg_literal *value, bg_error *error) {
    uint8_t number[sizeof(uint64_t)];
    bg_put_u64(number, bg_literal_bits(value, node->id));
    /* An SDO cannot be empty, so empty text goes as its final 0. */
    size_t size = !value->bytes ? bg_type_of(setting->entry->type)->wire_size
                  : value->size ? value->size
                                : 1;
    bg_place place = {setting->index, setting->subindex, (uint8_t)setting->entry->type};
    bg_journal *journal = &node->session->journal;
    size_t position = journal->count;
    error->abort_code = BG_ABORT_NONE;
    bg_result result =
        bg_session_set(node->session, place, value->bytes ? value->bytes : number, size, 0, error);
    /* With the old value in the journal, a write can be undone by hand. */
    char before[BG_SETTING_TEXT_SIZE];
    if (journal->count > position && bg_setting_text(node, setting, &setting->present, before)) {
        char *text = journal->deeds[position].text;
        snprintf(text + strlen(text), BG_DEED_TEXT_SIZE - strlen(text), ", in place of %.70s",
                 before);
    }
    return result;
}

static bg_result put(bg_config_node *node, bg_setting *setting, bg_literal value, bg_error *error) {
    bg_result result = send_value(node, setting, &value, error);
    /* A running sensor is stopped only if it insists. */
    if (result != BG_OK && error->abort_code == BG_ABORT_STATE && node->medium == BG_MEDIUM_CAN &&
        node->knowledge != BG_KNOWN_MODEL && !node->paused) {
        node->paused = true;
        result = bg_session_nmt(node->session, BG_NMT_ENTER_PRE_OPERATIONAL, error);
        if (result == BG_OK)
            result = send_value(node, setting, &value, error);
        node->operational |= result == BG_OK; /* it may have had no heartbeat to tell */
    }
    if (result != BG_OK)
        return result;
    setting->present = value;
    node->writes++;
    return BG_OK;
}

bg_result bg_config_put(bg_config_node *node, bg_setting *setting, uint32_t number,
                        bg_error *error) {
    return setting ? put(node, setting, (bg_literal){.given = true, .bits = number}, error) : BG_OK;
}

bg_result bg_config_settle(bg_config_node *node, bg_setting *setting, bg_error *error) {
    if (!setting || !setting->wanted.given || setting->role != BG_ROLE_SETTING)
        return BG_OK;
    setting->settled = true;
    /* An earlier write may have changed this value too, for better or for worse. */
    bg_result result =
        node->writes && !node->session->dry_run ? bg_config_read(node, setting, error) : BG_OK;
    return result == BG_OK && bg_config_differs(node, setting)
               ? put(node, setting, setting->wanted, error)
               : result;
}

bg_result bg_config_settle_objects(bg_config_node *node, unsigned first, unsigned last,
                                   bg_error *error) {
    const bg_setting *end = bg_config_from(node, last + 1);
    bg_result result = BG_OK;
    for (bg_setting *at = bg_config_from(node, first); result == BG_OK && at < end; at++)
        result = at->settled ? BG_OK : bg_config_settle(node, at, error);
    return result;
}

bg_result bg_config_write(bg_config_node *node, bg_error *error) {
    bg_result result = node->rules->write ? node->rules->write(node, error) : BG_OK;
    if (result == BG_OK)
        result = bg_config_write_pdos(node, false, error);
    return result == BG_OK ? bg_config_settle_objects(node, 0, UINT16_MAX, error) : result;
}

bg_result bg_config_verify(bg_config_node *node, bg_error *error) {
    for (bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        if (!setting->wanted.given || setting->role != BG_ROLE_SETTING)
            continue;
        bg_result result = bg_config_read(node, setting, error);
        if (result != BG_OK)
            return result;
        if (!bg_config_differs(node, setting))
            continue;
        char title[BG_OBJECT_TITLE_SIZE], is[BG_SETTING_TEXT_SIZE], wanted[BG_SETTING_TEXT_SIZE];
        bg_setting_text(node, setting, &setting->wanted, wanted);
        return bg_fail(error, BG_ERROR_DEVICE, "node %u: %s reads back as %.40s, not %.40s",
                       node->id, bg_setting_title(setting, title),
                       bg_setting_text(node, setting, &setting->present, is) ? is : "nothing",
                       wanted);
    }
    return BG_OK;
}

bg_result bg_config_complete_restore(bg_config_node *node, bg_error *error) {
    uint16_t restored = bg_session_restore_spares_communication(node->session)
                            ? BG_STORE_APPLICATION
                            : BG_STORE_ALL;
    for (bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        const bg_entry_description *entry = setting->entry;
        if (setting->role != BG_ROLE_SETTING || !setting->present.given ||
            entry->flags & (BG_PER_UNIT | BG_STORE_OWN) ||
            bg_config_equal(node, &setting->present, &entry->initial))
            continue;
        char title[BG_OBJECT_TITLE_SIZE], is[BG_SETTING_TEXT_SIZE], usual[BG_SETTING_TEXT_SIZE];
        if (!(entry->flags & restored))
            setting->wanted = entry->initial;
        else if (entry->initial.given)
            bg_config_note(node, "%s is %s after the restore, and its manual has %s",
                           bg_setting_title(setting, title),
                           bg_setting_text(node, setting, &setting->present, is),
                           bg_setting_text(node, setting, &entry->initial, usual));
    }
    bg_result result = bg_config_write(node, error);
    return result == BG_OK ? bg_config_verify(node, error) : result;
}

/* Advice ------------------------------------------------------------------------------------- */

static bool is_volatile(const bg_config_node *node, const bg_setting *setting) {
    return setting->role == BG_ROLE_SETTING && setting->wanted.given &&
           !(setting->entry->flags & BG_STORE_ANY) &&
           !bg_config_equal(node, &setting->wanted, &setting->entry->initial);
}

bool bg_config_has_zero(const bg_config_node *node) {
    for (const bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        if (setting->role == BG_ROLE_ZERO &&
            (node->knowledge != BG_KNOWN_STANDARD ||
             bg_config_find(node, setting->index, 0)->present.given))
            return true;
    }
    return false;
}

static void name_volatile(const bg_config_node *node) {
    unsigned last = 0;
    for (const bg_setting *setting = node->settings; setting < bg_config_end(node); setting++) {
        char title[BG_OBJECT_TITLE_SIZE];
        if (!is_volatile(node, setting) || setting->index == last)
            continue;
        if (bg_is_pdo_mapping(setting->index)) {
            last = setting->index;
            snprintf(title, sizeof title, "%04X (%s)", last, setting->object->name);
        } else {
            bg_setting_title(setting, title);
        }
        bg_config_note(node, "it cannot keep %s over a power cycle; apply the backup after each",
                       title);
    }
}

void bg_config_advise(const bg_config_node *node) {
    if (node->knowledge == BG_KNOWN_MODEL)
        name_volatile(node);
    if (node->loses_zero && bg_config_has_zero(node))
        bg_config_note(node, "the zero point must be taught again, with `busgauge zero` or "
                             "`busgauge preset`; a backup does not hold it");
}
