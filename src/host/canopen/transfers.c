#include <string.h>

#include "core/bytes.h"
#include "core/objects.h"
#include "host/canopen/internal.h"

/* A node has one SDO server. After another master's request, it is theirs until it answers. */
#define FOREIGN_ANSWER_NS (100 * BG_MS)
/* And between the segments of a longer transfer. */
#define FOREIGN_SEGMENT_NS (20 * BG_MS)
/* A node that answers none of its requests is not theirs for ever. A full block of a download takes
 * less than this, even at 10 kbit/s. */
#define FOREIGN_UNANSWERED_NS (2 * BG_SECOND)

void bg_can_cancel(bg_master *base, bg_member *member) {
    ((bg_can_master *)base)->nodes[member->id].client.transfer = NULL;
}

/* The place in `identity_answers` of the object that a frame names, or -1. */
static int identity_slot(const uint8_t *frame) {
    uint16_t index = bg_get_u16(frame + 1);
    if (index == BG_OBJECT_IDENTITY && frame[3] >= BG_IDENTITY_VENDOR &&
        frame[3] <= BG_IDENTITY_SERIAL)
        return frame[3];
    return index == BG_OBJECT_DEVICE_TYPE ? 0 : -1;
}

/* Only the answers to one question are compared: a device may be swapped between two. */
static void note_question(bg_can_node *node, const uint8_t *request) {
    int slot = request[0] == BG_SDO_UPLOAD ? identity_slot(request) : -1;
    if (slot < 0)
        return;
    node->duplicate = node->conflicts != 0;
    node->conflicts &= (uint8_t) ~(1U << slot);
    node->identity_answers[slot][0] = 0;
}

/* Two devices with one ID both answer, and their identities differ. */
static void look_for_duplicate(bg_can_master *master, bg_can_node *node, const uint8_t *answer) {
    int slot = identity_slot(answer);
    if (slot < 0 || (answer[0] & (BG_SDO_COMMAND_MASK | BG_SDO_EXPEDITED)) !=
                        (BG_SDO_UPLOAD_ANSWER | BG_SDO_EXPEDITED))
        return;
    uint8_t *first = node->identity_answers[slot];
    if (first[0] == 0)
        memcpy(first, answer, 8);
    if (memcmp(first + 4, answer + 4, 4) == 0)
        return;
    if (!node->duplicate)
        bg_network_event(master->base.network, BG_WARNING, node->member->id,
                         "two devices answer to this ID, so its values are invalid; give one "
                         "another ID");
    node->duplicate = true;
    node->conflicts |= (uint8_t)(1U << slot);
}

/* A restore may change any object. */
static void note_foreign_write(const bg_can_node *node, const uint8_t *frame) {
    uint16_t index = bg_get_u16(frame + 1);
    if (node->member &&
        (index == BG_OBJECT_RESTORE || bg_facts_depend_on(&node->member->facts, index))) {
        bg_member_note_setback(node->member);
        bg_member_refresh(node->member);
    }
}

static bool ends_transfer(uint8_t command) {
    unsigned kind = command & BG_SDO_COMMAND_MASK;
    return command == BG_SDO_ABORT || kind == BG_SDO_DOWNLOAD_ANSWER ||
           (kind == BG_SDO_UPLOAD_ANSWER && command & BG_SDO_EXPEDITED) ||
           (kind == BG_SDO_UPLOAD_SEGMENT_ANSWER && command & BG_SDO_LAST);
}

void bg_can_take_answer(bg_can_master *master, unsigned id, const bg_frame *frame) {
    bg_network *network = master->base.network;
    bg_can_node *node = &master->nodes[id];
    if (node->member && frame->length == 8)
        look_for_duplicate(master, node, frame->data);
    node->foreign_limit_ns = 0;
    if (node->foreign_until_ns > network->now_ns && frame->length > 0)
        node->foreign_until_ns =
            ends_transfer(frame->data[0]) ? 0 : network->now_ns + FOREIGN_SEGMENT_NS;
    if (!node->client.transfer ||
        !bg_sdo_client_receive(&node->client, frame->data, frame->length)) {
        /* The request may have been lost on its way to us, or have taken long to carry out. */
        if (frame->length >= 4 && (frame->data[0] & BG_SDO_COMMAND_MASK) == BG_SDO_DOWNLOAD_ANSWER)
            note_foreign_write(node, frame->data);
        else if (frame->length == 8 && identity_slot(frame->data) == 0 &&
                 bg_can_is_missing(master, id))
            bg_can_welcome(master, id);
        return;
    }
    node->answer_due_ns = network->now_ns + node->client.transfer->timeout_ns;
    /* An answer outranks the requests that are still waiting, and comes out of our share. */
    if (master->wire_free_ns > network->now_ns && master->busy_count > 1)
        master->wire_free_ns += bg_can_frame_ns(network);
}

void bg_can_take_request(bg_can_master *master, unsigned id, const bg_frame *frame) {
    bg_can_node *node = &master->nodes[id];
    if (frame->length < 4)
        return;
    uint8_t command = frame->data[0];
    uint64_t now_ns = master->base.network->now_ns;
    /* After a pause, it is another matter. */
    if (!node->foreign_limit_ns || now_ns > node->foreign_asked_ns + FOREIGN_UNANSWERED_NS)
        node->foreign_limit_ns = now_ns + FOREIGN_UNANSWERED_NS;
    node->foreign_asked_ns = now_ns;
    node->foreign_until_ns = command == BG_SDO_ABORT
                                 ? 0
                                 : bg_earlier(now_ns + FOREIGN_ANSWER_NS, node->foreign_limit_ns);
    bool download = (command & BG_SDO_COMMAND_MASK) == BG_SDO_DOWNLOAD ||
                    (command & BG_SDO_COMMAND_MASK) == BG_SDO_BLOCK_DOWNLOAD;
    if (download)
        note_foreign_write(node, frame->data);
    note_question(node, frame->data);
}

/* Returns when the node next needs attention, or BG_NEVER once it has no transfer left. */
static uint64_t tend(bg_can_master *master, bg_can_node *node) {
    uint64_t now_ns = master->base.network->now_ns;
    bg_sdo_client *client = &node->client;
    for (;;) {
        if (!client->transfer) {
            if (!node->member->queue)
                return BG_NEVER;
            if (now_ns < node->foreign_until_ns)
                return node->foreign_until_ns;
            bg_sdo_client_begin(client, bg_member_next_transfer(node->member));
            node->answer_due_ns = now_ns + client->transfer->timeout_ns;
        }
        /* Waiting for its turn behind our own frames is not the node's fault. */
        if (client->has_request && master->wire_free_ns > now_ns)
            node->answer_due_ns = now_ns + client->transfer->timeout_ns;
        if (now_ns >= node->answer_due_ns) {
            bg_sdo_client_time_out(client);
            node->answer_due_ns = now_ns + client->transfer->timeout_ns;
        }
        while (client->has_request) {
            if (!bg_can_send(master, BG_COB_SDO_REQUEST + node->member->id, client->request, 8))
                return master->send_at_ns;
            note_question(node, client->request);
            bg_sdo_client_sent(client);
            node->answer_due_ns = master->wire_free_ns + client->transfer->timeout_ns;
        }
        if (!client->done)
            return node->answer_due_ns;
        client->transfer = NULL;
        bg_member_finish_transfer(node->member, client->outcome);
    }
}

static void note_busy_nodes(bg_can_master *master) {
    bg_network *network = master->base.network;
    network->submitted = false;
    const bg_member *only = network->submitter;
    size_t end = only ? only->id + 1 : network->member_limit;
    for (unsigned id = only ? only->id : 1; id < end; id++) {
        bg_member *member = network->members[id];
        if (member && member->queue && !memchr(master->busy, (int)id, master->busy_count)) {
            master->nodes[id].member = member;
            master->busy[master->busy_count++] = (uint8_t)id;
        }
    }
}

uint64_t bg_can_tend_transfers(bg_can_master *master) {
    if (master->base.network->submitted)
        note_busy_nodes(master);
    uint64_t next_ns = BG_NEVER;
    size_t kept = 0;
    for (size_t i = 0; i < master->busy_count; i++) {
        uint64_t due_ns = tend(master, &master->nodes[master->busy[i]]);
        if (due_ns != BG_NEVER)
            master->busy[kept++] = master->busy[i];
        next_ns = bg_earlier(next_ns, due_ns);
    }
    master->busy_count = kept;
    return next_ns;
}
