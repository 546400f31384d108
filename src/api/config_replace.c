/* Finding the device that has taken a missing node's place. A guess could give a sensor another
 * one's place in the machine, so anything in doubt is left to the user. */
#include "api/config_roster.h"
#include "host/commission/procedures.h"
#include "host/config/rules.h"

typedef struct search {
    const bg_config_job *job;
    const bg_backups *backups;
    bg_roster *roster;
} search;

typedef bool likeness(const bg_roster_item *item, const bg_backup *backup);

static bool is_same_kind(const bg_roster_item *item, const bg_backup *backup) {
    return !item->backup && bg_config_suits(&item->node, backup);
}

/* It has only lost its ID. */
static bool is_same_unit(const bg_roster_item *item, const bg_backup *backup) {
    return is_same_kind(item, backup) && backup->serial &&
           backup->serial == item->node.identity.serial;
}

static bool is_from_factory(const bg_roster_item *item, const bg_backup *backup) {
    const uint8_t *ids = item->node.rules->factory_ids;
    return is_same_kind(item, backup) && (item->address == ids[0] || item->address == ids[1]);
}

static size_t count_devices(const search *s, const bg_backup *backup, likeness *is_like,
                            bg_roster_item **first) {
    size_t count = 0;
    for (size_t i = s->roster->count; i--;) {
        if (is_like(&s->roster->items[i], backup)) {
            *first = &s->roster->items[i];
            count++;
        }
    }
    return count;
}

static bool is_missing(const search *s, const bg_backup *backup) {
    return bg_config_job_includes(s->job, backup->node) && !bg_roster_holder(s->roster, backup);
}

/* Another missing node that this device could replace just as well, or NULL. */
static const bg_backup *rival(const search *s, const bg_backup *backup, const bg_roster_item *item,
                              likeness *is_like) {
    for (size_t i = 0; i < s->backups->count; i++) {
        const bg_backup *other = &s->backups->items[i];
        if (other != backup && is_missing(s, other) && is_like(item, other))
            return other;
    }
    return NULL;
}

static bg_result assign(bg_roster_item *item, const bg_backup *backup, bg_error *error) {
    const bg_procedures *procedures = item->model ? item->model->procedures : NULL;
    if (procedures && procedures->no_address)
        return bg_fail(error, BG_ERROR_DEVICE, "node %u cannot take the place of node %u: %s",
                       item->address, backup->node, procedures->no_address);
    item->backup = backup;
    item->node.id = backup->node;
    return BG_OK;
}

static bg_result follow_user(const search *s, bg_replacement wish, bg_error *error) {
    const bg_backup *backup = bg_backups_find(s->backups, wish.missing);
    if (!backup || !bg_config_job_includes(s->job, wish.missing))
        return bg_fail(error, BG_ERROR_NOT_FOUND, "--replace %u=%u: %s", wish.missing, wish.node,
                       backup ? "--node leaves that node out" : "there is no backup of that node");
    if (!is_missing(s, backup))
        return bg_fail(error, BG_ERROR_DEVICE, "--replace %u=%u: node %u is not missing",
                       wish.missing, wish.node, wish.missing);
    for (size_t i = 0; i < s->roster->count; i++) {
        bg_roster_item *item = &s->roster->items[i];
        if (item->address != wish.node)
            continue;
        /* A new sensor may sit at the ID of a node that is missing too, whose backup it drops. */
        return item->node.id == item->address
                   ? assign(item, backup, error)
                   : bg_fail(error, BG_ERROR_USAGE, "node %u cannot replace two nodes", wish.node);
    }
    return bg_fail(error, BG_ERROR_NOT_FOUND, "--replace %u=%u: node %u does not answer",
                   wish.missing, wish.node, wish.node);
}

static bg_result explain(const search *s, const bg_backup *backup, bg_error *error) {
    char kind[BG_KIND_TEXT_SIZE];
    bg_roster_item *item = NULL;
    unsigned node = backup->node;
    size_t count = count_devices(s, backup, is_same_kind, &item);
    bg_backup_kind(backup, kind);
    if (!count || s->job->session->medium != BG_MEDIUM_CAN)
        return bg_fail(
            error, BG_ERROR_NOT_FOUND,
            "node %u, a %s, does not answer, and no new one is there to take its place; "
            "check its power%s, or name the other nodes with --node",
            node, kind,
            s->job->session->medium == BG_MEDIUM_CAN
                ? " and bit rate and that a new one does not share an ID with another node"
                : " and cable");
    const bg_backup *other = rival(s, backup, item, is_same_kind);
    if (other)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "nodes %u and %u are both missing, and node %u could replace either; say "
                       "which with --replace %u=%u or --replace %u=%u, and leave out a node that "
                       "stays missing with --node",
                       node, other->node, item->address, node, item->address, other->node,
                       item->address);
    return bg_fail(error, BG_ERROR_NOT_FOUND,
                   "node %u is missing, and node %u is a %s too, but %s; if it is the replacement, "
                   "say so with --replace %u=%u",
                   node, item->address, kind,
                   count > 1 ? "not the only one without a backup" : "not at a known factory ID",
                   node, item->address);
}

static bg_result match(const search *s, likeness *is_like, bg_error *error) {
    bg_result result = BG_OK;
    for (size_t i = 0; result == BG_OK && i < s->backups->count; i++) {
        const bg_backup *backup = &s->backups->items[i];
        bg_roster_item *item = NULL;
        if (is_missing(s, backup) && count_devices(s, backup, is_like, &item) == 1 &&
            !rival(s, backup, item, is_like))
            result = assign(item, backup, error);
    }
    return result;
}

bg_result bg_roster_find_replacements(const bg_config_job *job, const bg_backups *backups,
                                      bg_roster *roster, bg_error *error) {
    const search s = {job, backups, roster};
    bool can = job->session->medium == BG_MEDIUM_CAN;
    if (!can && job->replacement_count)
        return bg_fail(error, BG_ERROR_USAGE,
                       "--replace is for CANopen; on EtherCAT, put the new device in the old one's "
                       "position");
    bg_result result = BG_OK;
    for (size_t i = 0; result == BG_OK && i < job->replacement_count; i++)
        result = follow_user(&s, job->replacements[i], error);
    if (result == BG_OK && can)
        result = match(&s, is_same_unit, error);
    if (result == BG_OK && can)
        result = match(&s, is_from_factory, error);
    for (size_t i = 0; result == BG_OK && i < backups->count; i++) {
        if (is_missing(&s, &backups->items[i]))
            result = explain(&s, &backups->items[i], error);
    }
    return result;
}
