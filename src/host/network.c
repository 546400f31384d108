#include "host/network.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/audit.h"
#include "host/decoder.h"
#include "host/inquiry.h"
#include "host/master.h"
#include "host/plan.h"

void bg_network_release(bg_network *network) {
    for (size_t id = 0; id < network->member_limit; id++) {
        bg_member *member = network->members[id];
        if (!member)
            continue;
        bg_decoder_free(member->decoder);
        bg_facts_release(&member->facts);
        free(member->inquiry);
        free(member);
    }
    free(network->members);
    free(network->present);
    network->present = NULL;
    free(network->plan);
    network->members = NULL;
    network->member_limit = 0;
    network->plan = NULL;
}

static bool make_room(bg_network *network, unsigned id) {
    if (!network->plan)
        network->plan = malloc(sizeof *network->plan);
    if (id >= network->member_limit) {
        bg_member **present = realloc(network->present, (id + 1U) * sizeof(bg_member *));
        if (!present)
            return false;
        network->present = present;
        bg_member **members = realloc(network->members, (id + 1U) * sizeof(bg_member *));
        if (!members)
            return false;
        while (network->member_limit <= id)
            members[network->member_limit++] = NULL;
        network->members = members;
    }
    return network->plan != NULL;
}

bg_member *bg_network_member(bg_network *network, unsigned id) {
    bg_member *member = bg_network_find(network, id);
    if (member)
        return member;
    member = malloc(sizeof *member);
    bg_inquiry *inquiry = calloc(1, sizeof *inquiry);
    if (!member || !inquiry || !make_room(network, id)) {
        free(member);
        free(inquiry);
        (void)bg_fail_memory(&network->failure);
        return NULL;
    }
    *member = (bg_member){.network = network, .id = id, .inquiry = inquiry};
    network->members[id] = member;
    network->present_outdated = true;
    return member;
}

static bool is_settled(const bg_member *member) {
    const bg_network *network = member->network;
    if (member->restless)
        return true;
    if (member->phase == BG_PHASE_IDENTIFIED)
        return !network->reading || !bg_settings_include(network->settings, member->id);
    return member->phase == BG_PHASE_ABSENT || member->phase == BG_PHASE_READY;
}

bool bg_network_settled(const bg_network *network) {
    for (size_t id = 0; id < network->member_limit && !network->passive; id++)
        if (network->members[id] && !is_settled(network->members[id]))
            return false;
    return !network->replan;
}

void bg_network_renew_patience(bg_network *network) {
    for (size_t id = 0; id < network->member_limit; id++) {
        if (network->members[id]) {
            network->members[id]->setbacks = 0;
            network->members[id]->restless = false;
        }
    }
}

void bg_network_tell_of_restless(bg_network *network) {
    for (size_t id = 0; id < network->member_limit && !network->passive; id++)
        if (network->members[id] && network->members[id]->restless)
            bg_member_tell_once(network->members[id],
                                "it has to be asked anew again and again, so it is not waited "
                                "for; check its supply, the wiring and any other master");
}

void bg_network_start_reading(bg_network *network) {
    bg_network_renew_patience(network);
    network->reading = true;
    bg_network_wake(network, network->now_ns);
    network->replan = true;
}

void bg_network_event(bg_network *network, bg_severity severity, unsigned node, const char *format,
                      ...) {
    bg_event *event = bg_events_add(network->events);
    event->time_ns = network->now_ns;
    event->severity = severity;
    event->node = node;
    size_t length = node ? (size_t)snprintf(event->text, sizeof event->text, "node %u: ", node) : 0;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(event->text + length, sizeof event->text - length, format, arguments);
    va_end(arguments);
}

/* An observer changes phases without a restart, so to it every member counts. */
static void list_present(bg_network *network) {
    if (!network->present_outdated)
        return;
    network->present_outdated = false;
    network->present_count = 0;
    for (size_t id = 0; id < network->member_limit; id++) {
        bg_member *member = network->members[id];
        if (member && (member->phase != BG_PHASE_ABSENT || network->passive))
            network->present[network->present_count++] = member;
    }
}

void bg_network_replan(bg_network *network) {
    network->replan &= !network->passive; /* see overhear.h */
    while (network->replan) {
        network->replan = false;
        list_present(network);
        for (size_t i = 0; i < network->present_count; i++)
            bg_inquiry_advance(network->present[i]);
    }
}

void bg_network_tend(bg_network *network) {
    list_present(network);
    if (network->reading && network->now_ns >= network->audit_ns)
        bg_audit_tend(network);
    network->due_ns = network->reading ? network->audit_ns : BG_NEVER;
    for (size_t i = 0; i < network->present_count; i++) {
        bg_member *member = network->present[i];
        if (member->phase == BG_PHASE_READY)
            bg_network_wake(network, bg_decoder_tend(member));
        else if (member->decoder && !network->passive)
            bg_network_wake(network, bg_decoder_tend_suspended(member));
    }
}
