#include "host/canopen/fastscan.h"

#include <string.h>

#include "core/bytes.h"

enum {
    LSS_SWITCH_GLOBAL = 0x04,
    LSS_IDENTIFIED = 0x4F,
    LSS_FASTSCAN = 0x51,
    LSS_FASTSCAN_RESET = 0x80
};

typedef enum step {
    IDLE,
    ANYBODY, /* is there an unconfigured device that has not been found? */
    BIT,
    CONFIRM, /* one part of the identity; after the last, the device leaves the scan */
    RELEASE  /* lets the devices that were found go back to waiting */
} step;

/* A missing answer means a 1, so a slow answer spoils the scan. The confirmation shows that, and
 * the scan starts again with more patience. */
#define FIRST_WINDOW_NS (10 * BG_MS)
#define LAST_WINDOW_NS (160 * BG_MS)
#define ANYBODY_WINDOW_NS (250 * BG_MS)

void bg_fastscan_begin(bg_fastscan *scan, bg_network *network) {
    *scan = (bg_fastscan){.network = network,
                          .step = ANYBODY,
                          .window_ns = FIRST_WINDOW_NS,
                          .due_ns = network->now_ns};
    network->unconfigured_count = 0;
}

void bg_fastscan_receive(bg_fastscan *scan, const uint8_t *answer, size_t length) {
    scan->answered |= length > 0 && answer[0] == LSS_IDENTIFIED;
}

static void finish(bg_fastscan *scan) {
    scan->step = scan->network->unconfigured_count ? RELEASE : IDLE;
}

static void take_confirmation(bg_fastscan *scan) {
    bg_network *network = scan->network;
    if (!scan->answered) {
        scan->window_ns *= 4;
        scan->step = ANYBODY;
        if (scan->window_ns > LAST_WINDOW_NS) {
            bg_network_event(network, BG_WARNING, 0,
                             "a device has no node ID, and does not give its identity by LSS");
            finish(scan);
        }
    } else if (scan->part < 3) {
        scan->part++;
        scan->bit = 31;
        scan->step = BIT;
    } else {
        const uint32_t *parts = scan->identity;
        network->unconfigured[network->unconfigured_count++] =
            (bg_identity){0, parts[0], parts[1], parts[2], parts[3]};
        scan->step =
            network->unconfigured_count < BG_LENGTH(network->unconfigured) ? ANYBODY : RELEASE;
    }
}

static void take_outcome(bg_fastscan *scan) {
    if (scan->step == CONFIRM) {
        take_confirmation(scan);
    } else if (scan->step == BIT) {
        scan->identity[scan->part] |= (uint32_t)!scan->answered << scan->bit;
        if (scan->bit > 0)
            scan->bit--;
        else
            scan->step = CONFIRM;
    } else if (scan->answered) {
        memset(scan->identity, 0, sizeof scan->identity);
        scan->part = 0;
        scan->bit = 31;
        scan->step = BIT;
    } else {
        finish(scan);
    }
}

bool bg_fastscan_request(bg_fastscan *scan, uint8_t request[8]) {
    if (scan->waiting) {
        if (scan->network->now_ns < scan->due_ns)
            return false;
        scan->waiting = false;
        take_outcome(scan);
    }
    if (scan->step == IDLE) {
        scan->due_ns = BG_NEVER;
        return false;
    }
    memset(request, 0, 8);
    request[0] = scan->step == RELEASE ? LSS_SWITCH_GLOBAL : LSS_FASTSCAN;
    if (scan->step == ANYBODY) {
        request[5] = LSS_FASTSCAN_RESET;
    } else if (scan->step != RELEASE) {
        bg_put_u32(request + 1, scan->identity[scan->part]);
        request[5] = scan->bit;
        request[6] = scan->part;
        request[7] = (uint8_t)(scan->step == CONFIRM ? (scan->part + 1) % 4 : scan->part);
    }
    return true;
}

bool bg_fastscan_tried(bg_fastscan *scan, bool sent, uint64_t left_ns) {
    const bg_network *network = scan->network;
    /* A bus that takes no frame at all has nobody on it. */
    if (!sent && network->now_ns < bg_later(scan->due_ns, left_ns) + network->settings->timeout_ns)
        return false;
    if (!sent || scan->step == RELEASE) {
        scan->step = IDLE;
        return true;
    }
    scan->waiting = true;
    scan->answered = false;
    scan->due_ns = left_ns + (scan->step == ANYBODY ? ANYBODY_WINDOW_NS : scan->window_ns);
    return true;
}
