#include "api/config.h"

#include <stdlib.h>
#include <string.h>

#include "api/config_roster.h"
#include "api/file_model.h"
#include "host/commission/address.h"
#include "host/commission/procedures.h"

static void say_what_is_known(const bg_config_node *node) {
    if (node->knowledge == BG_KNOWN_NOTHING)
        bg_config_note(node, "it has no objects, so only its identity is saved");
    if (node->knowledge == BG_KNOWN_STANDARD)
        bg_config_note(node,
                       "it is of no known model and does not list its objects, so only the "
                       "standard communication and profile objects are saved; --device FILE@%u "
                       "adds the vendor's",
                       node->id);
}

/* Save --------------------------------------------------------------------------------------- */

/* For the file's [DeviceInfo]. */
static void add_capabilities(const bg_roster_item *item) {
    const bg_config_node *node = &item->node;
    bg_description *sheet =
        node->knowledge == BG_KNOWN_MODEL ? bg_model_describe(item->model, &(bg_error){0}) : NULL;
    if (!sheet)
        return;
    const bg_device_description *from = sheet->devices[0];
    node->device->vendor_name = bg_description_keep(node->description, from->vendor_name);
    node->device->bit_timings = from->bit_timings;
    node->device->lss = from->lss;
    bg_description_free(sheet);
}

static bg_result write_files(const bg_config_job *job, const bg_roster *roster,
                             const bg_backups *backups, bg_error *error) {
    bool dry_run = job->session->dry_run;
    bg_result result =
        dry_run ? BG_OK : bg_backups_save(job->path, backups, job->overwrite_files, error);
    for (size_t i = 0; result == BG_OK && i < roster->count; i++) {
        char *path = bg_backup_path(job->path, backups->items[i].node);
        if (path)
            bg_config_note(&roster->items[i].node, "%s %s", dry_run ? "would save" : "saved", path);
        free(path);
    }
    return result;
}

static bg_result save_all(const bg_config_job *job, bg_roster *roster, bg_error *error) {
    if (!roster->count)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "no node answers; check the power, the wiring and the bit rate");
    bg_backups backups = {calloc(roster->count, sizeof *backups.items), roster->count};
    if (!backups.items)
        return bg_fail_memory(error);
    for (size_t i = 0; i < roster->count; i++)
        backups.items[i].node = roster->items[i].address;
    bg_result result = bg_backups_check_folder(job->path, &backups, job->overwrite_files, error);
    for (size_t i = 0; result == BG_OK && i < roster->count; i++) {
        result = bg_roster_survey(job, &roster->items[i], error);
        if (result == BG_OK) {
            say_what_is_known(&roster->items[i].node);
            add_capabilities(&roster->items[i]);
            backups.items[i] = bg_config_save(&roster->items[i].node);
        }
    }
    if (result == BG_OK)
        result = write_files(job, roster, &backups, error);
    free(backups.items);
    return result;
}

bg_result bg_bus_save_config(const bg_config_job *job, bg_error *error) {
    bg_roster roster;
    bg_result result = bg_roster_call(job, NULL, &roster, error);
    if (result == BG_OK)
        result = save_all(job, &roster, error);
    bg_roster_release(&roster);
    return result;
}

/* Diff --------------------------------------------------------------------------------------- */

static bg_result check_medium(const bg_config_job *job, const bg_backups *backups,
                              bg_error *error) {
    for (size_t i = 0; i < backups->count; i++) {
        const bg_backup *backup = &backups->items[i];
        bool can = backup->medium == BG_MEDIUM_CAN;
        if (bg_config_job_includes(job, backup->node) && backup->medium != job->session->medium)
            return bg_fail(error, BG_ERROR_FORMAT, "%s is of %s device, and this bus is %s",
                           backup->path, can ? "a CANopen" : "an EtherCAT",
                           can ? "EtherCAT" : "CANopen");
    }
    return BG_OK;
}

static bg_result load_node(const bg_config_job *job, bg_roster_item *item, bg_error *error) {
    bg_result result = bg_roster_survey(job, item, error);
    return result == BG_OK ? bg_config_want(&item->node, item->backup, error) : result;
}

bg_result bg_bus_diff_config(const bg_config_job *job, const bg_backups *backups,
                             bg_difference_handler *handler, void *context, size_t *count,
                             bg_error *error) {
    char is[BG_KIND_TEXT_SIZE], was[BG_KIND_TEXT_SIZE];
    bg_roster roster = {0};
    bg_result result = check_medium(job, backups, error);
    if (result == BG_OK)
        result = bg_roster_call(job, backups, &roster, error);
    *count = 0;
    for (size_t i = 0; result == BG_OK && i < backups->count; i++) {
        const bg_backup *backup = &backups->items[i];
        bg_roster_item *item = bg_roster_holder(&roster, backup);
        if (!bg_config_job_includes(job, backup->node))
            continue;
        if (item && bg_config_suits(&item->node, backup)) {
            result = load_node(job, item, error);
            *count += result == BG_OK ? bg_config_compare(&item->node, handler, context) : 0;
            continue;
        }
        handler(context,
                &(bg_difference){backup->node, NULL, item ? "another model" : "missing node",
                                 item ? bg_node_kind(&item->node, is) : NULL,
                                 bg_backup_kind(backup, was)});
        ++*count;
    }
    for (size_t i = 0; result == BG_OK && !job->node_count && i < roster.count; i++) {
        const bg_roster_item *item = &roster.items[i];
        if (!item->backup) {
            handler(context, &(bg_difference){item->address, NULL, "node without a backup",
                                              bg_node_kind(&item->node, is), NULL});
            ++*count;
        }
    }
    bg_roster_release(&roster);
    return result;
}

/* Apply -------------------------------------------------------------------------------------- */

static bool is_applied(const bg_config_job *job, const bg_roster_item *item) {
    return item->backup && bg_config_job_includes(job, item->backup->node);
}

static bg_result check_node(const bg_config_job *job, bg_roster_item *item, bg_error *error) {
    char is[BG_KIND_TEXT_SIZE], was[BG_KIND_TEXT_SIZE];
    if (!bg_config_suits(&item->node, item->backup))
        return bg_fail(error, BG_ERROR_DEVICE, "node %u is a %s, but %s is of a %s", item->address,
                       bg_node_kind(&item->node, is), item->backup->path,
                       bg_backup_kind(item->backup, was));
    bg_result result = load_node(job, item, error);
    return result == BG_OK ? bg_config_check(&item->node, error) : result;
}

/* The ID goes first, since the reset that it needs loses what a device does not store. */
static bg_result readdress(const bg_config_job *job, bg_roster_item *item, bg_error *error) {
    const bg_address_change change = {.node = item->address, .new_id = item->node.id};
    bg_result result = bg_session_readdress(job->session, &change, error);
    return result == BG_OK && !job->session->dry_run ? bg_config_refresh(&item->node, error)
                                                     : result;
}

static bg_result write_node(const bg_config_job *job, bg_config_node *node, bg_error *error) {
    bg_session *session = job->session;
    bg_result result = bg_config_write(node, error);
    bool stores = node->writes || (job->always_store && node->knowledge != BG_KNOWN_NOTHING);
    if (result == BG_OK && stores)
        result = bg_session_store(session, error);
    if (result != BG_OK && node->writes &&
        bg_session_procedures(session)->storing != BG_STORES_AT_ONCE)
        bg_config_note(node, "what was written is not stored; once the cause is mended, apply "
                             "again with --store");
    if (result == BG_OK && stores && !session->dry_run)
        result = bg_config_verify(node, error);
    if (node->paused && node->operational) {
        bg_result started = bg_session_nmt(session, BG_NMT_START, result == BG_OK ? error : NULL);
        result = result == BG_OK ? started : result;
    }
    if (result == BG_OK && !(stores && session->dry_run))
        bg_config_note(node, stores ? "it reads back as %s has it" : "it is as %s has it already",
                       node->backup->path);
    return result;
}

static bg_result apply_node(const bg_config_job *job, bg_roster_item *item, bg_error *error) {
    bg_result result = item->address == item->node.id
                           ? bg_session_select(job->session, item->address, error)
                           : readdress(job, item, error);
    if (result == BG_OK)
        result = write_node(job, &item->node, error);
    if (result == BG_OK)
        bg_config_advise(&item->node);
    return result;
}

static bg_result apply_all(const bg_config_job *job, bg_roster *roster, bg_error *error) {
    bg_result result = BG_OK;
    for (size_t i = 0; i < roster->count; i++) {
        bg_roster_item *item = &roster->items[i];
        if (!is_applied(job, item) && !job->node_count)
            bg_config_note(&item->node, "it has no backup, and is left as it is");
        else if (is_applied(job, item) && result != BG_OK)
            bg_config_note(&item->node, "nothing was written to it");
        else if (is_applied(job, item))
            result = apply_node(job, item, error);
    }
    return result;
}

bg_result bg_bus_apply_config(const bg_config_job *job, const bg_backups *backups,
                              bg_error *error) {
    bg_roster roster = {0};
    bg_result result = check_medium(job, backups, error);
    if (result == BG_OK)
        result = bg_roster_call(job, backups, &roster, error);
    if (result == BG_OK)
        result = bg_roster_find_replacements(job, backups, &roster, error);
    for (size_t i = 0; result == BG_OK && i < roster.count; i++) {
        if (is_applied(job, &roster.items[i]))
            result = check_node(job, &roster.items[i], error);
    }
    if (result == BG_OK)
        result = apply_all(job, &roster, error);
    else if (result != BG_ERROR_USAGE)
        bg_error_set(error, result, "%.470s (nothing was written)", error->message);
    bg_roster_release(&roster);
    return result;
}

/* Restore ------------------------------------------------------------------------------------ */

bg_result bg_bus_restore_config(const bg_config_job *job, unsigned node, bg_error *error) {
    bg_config_job one = *job;
    one.nodes = &node;
    one.node_count = 1;
    bg_roster roster = {0};
    bg_result result = bg_session_select(job->session, node, error);
    if (result == BG_OK)
        result = bg_session_restore(job->session, error);
    if (result != BG_OK || job->session->dry_run)
        return result;
    result = bg_roster_call(&one, NULL, &roster, error);
    if (result == BG_OK)
        result = bg_roster_survey(&one, roster.items, error);
    bg_config_node *restored = result == BG_OK ? &roster.items->node : NULL;
    if (restored && restored->knowledge == BG_KNOWN_MODEL)
        result = bg_config_complete_restore(restored, error);
    if (restored && result == BG_OK) {
        bg_config_note(restored, "its factory settings are restored");
        if (bg_config_has_zero(restored))
            bg_config_note(restored, "the zero point must be taught again, with `busgauge zero` or "
                                     "`busgauge preset`");
    }
    bg_roster_release(&roster);
    return result;
}
