#include "api/config_roster.h"

#include <stdlib.h>
#include <string.h>

#include "api/bus.h"
#include "api/models.h"
#include "api/objects.h"
#include "core/bytes.h"
#include "host/commission/procedures.h"
#include "host/config/rules.h"

static const bg_backup_rules *rules_for(const bg_identity *identity) {
    for (const bg_model *model = NULL; (model = bg_catalogue_next(bg_models, model));) {
        const bg_backup_rules *rules = model->procedures ? model->procedures->backup : NULL;
        if (rules && rules->covers(identity))
            return rules;
    }
    return &bg_plain_backup_rules;
}

static const char *kind(const char *model, uint32_t vendor, uint32_t product,
                        char text[BG_KIND_TEXT_SIZE]) {
    if (*model)
        snprintf(text, BG_KIND_TEXT_SIZE, "%.40s (product 0x%X)", model, product);
    else
        snprintf(text, BG_KIND_TEXT_SIZE, "product 0x%X of vendor 0x%X", product, vendor);
    return text;
}

const char *bg_node_kind(const bg_config_node *node, char text[BG_KIND_TEXT_SIZE]) {
    return kind(node->model, node->identity.vendor, node->identity.product, text);
}

const char *bg_backup_kind(const bg_backup *backup, char text[BG_KIND_TEXT_SIZE]) {
    return kind(backup->model, backup->device->vendor, backup->device->product, text);
}

/* The roll call ------------------------------------------------------------------------------ */

bool bg_config_job_includes(const bg_config_job *job, unsigned node) {
    for (size_t i = 0; i < job->node_count; i++) {
        if (job->nodes[i] == node)
            return true;
    }
    return job->node_count == 0;
}

void bg_roster_release(bg_roster *roster) {
    for (size_t i = 0; i < roster->count; i++)
        bg_config_release(&roster->items[i].node);
    free(roster->items);
    *roster = (bg_roster){0};
}

static bg_result identify(const bg_config_job *job, unsigned id, bg_roster_item *item,
                          bg_error *error) {
    bg_session *session = job->session;
    bg_result result = bg_session_select(session, id, error);
    if (result != BG_OK)
        return result;
    const bg_model *model = session->model;
    bool ours = model && bg_catalogue_find(bg_models, model->name) == model;
    *item = (bg_roster_item){.address = id,
                             .model = model,
                             .node = {.session = session,
                                      .id = id,
                                      .medium = session->medium,
                                      .identity = session->identity,
                                      .model = ours ? model->name : "",
                                      .title = item->title,
                                      .knowledge = ours ? BG_KNOWN_MODEL : BG_KNOWN_LISTED,
                                      .rules = rules_for(&session->identity),
                                      .overwrite_calibration = job->overwrite_calibration}};
    bg_bus_enter(job->bus);
    const bg_member *member = bg_network_find(&job->bus->network, id);
    snprintf(item->title, sizeof item->title, "%s",
             member->name[0] || !model ? member->name : model->title);
    item->node.operational = member->state && strcmp(member->state, "operational") == 0;
    if (member->no_sdo)
        item->node.knowledge = BG_KNOWN_NOTHING;
    bg_bus_leave(job->bus);
    return BG_OK;
}

static bg_result call_named(const bg_config_job *job, bg_roster *roster, bg_error *error) {
    roster->items = calloc(job->node_count, sizeof *roster->items);
    bg_result result = roster->items ? BG_OK : bg_fail_memory(error);
    for (size_t i = 0; result == BG_OK && i < job->node_count; i++) {
        const bg_config_job earlier = {.nodes = job->nodes, .node_count = i};
        if (i && bg_config_job_includes(&earlier, job->nodes[i]))
            continue;
        result = identify(job, job->nodes[i], &roster->items[roster->count], error);
        roster->count += result == BG_OK;
    }
    return result;
}

static bg_result call_all(const bg_config_job *job, bg_roster *roster, bg_error *error) {
    size_t count;
    bg_result result = bg_scan(job->bus, &count, error);
    if (result != BG_OK)
        return result;
    roster->items = calloc(count + 1, sizeof *roster->items);
    result = roster->items ? BG_OK : bg_fail_memory(error);
    for (size_t i = 0; result == BG_OK && i < count; i++) {
        unsigned id = bg_node_id(bg_node_at(job->bus, i));
        if (job->session->medium == BG_MEDIUM_CAN && id == BG_NODE_UNCONFIGURED) {
            job->session->node = id;
            bg_session_note(job->session, "a device has no node ID yet, so it is left out; "
                                          "`busgauge address` gives it one");
            continue;
        }
        result = identify(job, id, &roster->items[roster->count], error);
        roster->count += result == BG_OK;
        if (result == BG_ERROR_NOT_FOUND && !bg_config_job_includes(job, id))
            result = BG_OK;
    }
    return result;
}

bg_result bg_roster_call(const bg_config_job *job, const bg_backups *backups, bg_roster *roster,
                         bg_error *error) {
    *roster = (bg_roster){0};
    for (size_t i = 0; backups && i < job->node_count; i++) {
        if (!bg_backups_find(backups, job->nodes[i]))
            return bg_fail(error, BG_ERROR_NOT_FOUND, "%s has no backup of node %u", job->path,
                           job->nodes[i]);
    }
    bool named = job->node_count && !job->replacement_count;
    bg_result result = named ? call_named(job, roster, error) : BG_OK;
    if (!named || (result == BG_ERROR_NOT_FOUND && backups)) {
        bg_roster_release(roster);
        result = call_all(job, roster, error);
    }
    for (size_t i = 0; backups && i < roster->count; i++)
        roster->items[i].backup = bg_backups_find(backups, roster->items[i].address);
    return result;
}

bg_roster_item *bg_roster_holder(const bg_roster *roster, const bg_backup *backup) {
    for (size_t i = 0; i < roster->count; i++) {
        if (roster->items[i].backup == backup)
            return &roster->items[i];
    }
    return NULL;
}

/* Surveying ---------------------------------------------------------------------------------- */

static bg_result learn_objects(const bg_config_job *job, bg_roster_item *item, bg_error *error) {
    bg_config_node *node = &item->node;
    if (node->knowledge == BG_KNOWN_NOTHING)
        return BG_OK;
    if (item->model && item->model->dictionary)
        return bg_config_know_dictionary(node, item->model->dictionary, error);
    bg_object_list list;
    bg_result result = bg_bus_objects(job->bus, item->address, &list, error);
    if (result == BG_OK)
        result = bg_config_know_list(node, &list, error);
    if (list.guessed)
        node->knowledge = BG_KNOWN_STANDARD;
    /* The backup may have been made with the vendor's file at hand. */
    if (result == BG_OK && list.guessed && item->backup)
        result = bg_config_know_backup(node, item->backup, error);
    bg_object_list_release(&list);
    return result;
}

bg_result bg_roster_survey(const bg_config_job *job, bg_roster_item *item, bg_error *error) {
    bg_result result = bg_session_select(job->session, item->address, error);
    if (result == BG_OK)
        result = learn_objects(job, item, error);
    return result == BG_OK ? bg_config_survey(&item->node, error) : result;
}
