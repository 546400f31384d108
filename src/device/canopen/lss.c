/* The LSS slave (CiA 305). Nothing refers to it but a firmware's bg_lss_options.serve. */
#include "device/canopen/services.h"

/* Command specifiers. */
enum {
    SWITCH_GLOBAL = 0x04,
    CONFIGURE_NODE_ID = 0x11,
    CONFIGURE_BIT_TIMING = 0x13,
    ACTIVATE_BIT_TIMING = 0x15,
    STORE_CONFIGURATION = 0x17,
    SELECT_VENDOR = 0x40,
    SELECT_SERIAL = 0x43,
    SELECTED = 0x44,
    IDENTIFY_VENDOR = 0x46,
    IDENTIFY_SERIAL_HIGH = 0x4B,
    IDENTIFY_UNCONFIGURED = 0x4C,
    IDENTIFIED = 0x4F,
    IDENTIFIED_UNCONFIGURED = 0x50,
    FASTSCAN = 0x51,
    INQUIRE_VENDOR = 0x5A,
    INQUIRE_SERIAL = 0x5D,
    INQUIRE_NODE_ID = 0x5E
};

/* Error codes. */
enum {
    DONE = 0,
    NOT_SUPPORTED = 1,
    STORAGE_FAILED = 2
};

enum {
    MODE_WAITING = 0,
    MODE_CONFIGURATION = 1,
    IDENTITY_PARTS = 4,
    FASTSCAN_RESTART = 0x80
};

static void answer(const bg_canopen *node, uint8_t command, uint32_t value) {
    bg_can_frame frame = {BG_COB_LSS_ANSWER, 8, {command}};
    bg_put_u32(frame.data + 1, value);
    bg_canopen_send(node, &frame);
}

/* Vendor, product, revision or serial number, from 0. */
static uint32_t identity(const bg_canopen *node, unsigned part) {
    return bg_value_at(&node->device, BG_OBJECT_IDENTITY, (uint8_t)(BG_IDENTITY_VENDOR + part), 0);
}

static void switch_global(bg_canopen *node, bg_lss_slave *lss, uint8_t mode) {
    if (mode > MODE_CONFIGURATION)
        return;
    lss->configuring = mode == MODE_CONFIGURATION;
    /* No NMT command reaches a node that has no ID, so it takes up its first one by itself. */
    if (mode == MODE_WAITING && node->device.node_id == BG_NODE_UNCONFIGURED &&
        lss->pending.node_id != BG_NODE_UNCONFIGURED)
        bg_nmt_reset(node, false);
}

/* Follows a series of requests that must all match, in order. Returns how many have. */
static BG_APART unsigned advance(uint8_t *matched, unsigned step, bool matches) {
    *matched = matches && (step == 0 || step == *matched) ? (uint8_t)(step + 1) : 0;
    return *matched;
}

static void switch_selective(bg_canopen *node, bg_lss_slave *lss, unsigned step, uint32_t value) {
    if (advance(&lss->select_step, step, value == identity(node, step)) == IDENTITY_PARTS) {
        lss->configuring = true;
        answer(node, SELECTED,
               bg_canopen_firmware_of(node)->lss.answers_mode ? MODE_CONFIGURATION : 0);
    }
}

/* The steps are vendor, product, then the low and high bounds of revision and of serial number. */
static void identify(bg_canopen *node, bg_lss_slave *lss, unsigned step, uint32_t value) {
    uint32_t own = identity(node, step < 2 ? step : step / 2 + 1);
    bool matches = own == value || (step >= 2 && (own < value) == step % 2);
    if (advance(&lss->identify_step, step, matches) == IDENTIFY_SERIAL_HIGH - IDENTIFY_VENDOR + 1)
        answer(node, IDENTIFIED, 0);
}

static void fastscan(bg_canopen *node, bg_lss_slave *lss, const uint8_t *request, uint32_t value) {
    uint8_t lowest_bit = request[5];
    uint8_t part = request[6];
    uint8_t next_part = request[7];
    if (lowest_bit == FASTSCAN_RESTART) {
        lss->fastscan_step = 0;
    } else {
        if (lowest_bit > 31 || part != lss->fastscan_step || next_part >= IDENTITY_PARTS ||
            (value ^ identity(node, part)) >> lowest_bit)
            return;
        lss->fastscan_step = next_part;
        lss->configuring = lowest_bit == 0 && next_part < part;
    }
    answer(node, IDENTIFIED, 0);
}

static uint8_t configure_node_id(bg_lss_slave *lss, uint8_t node_id) {
    if (node_id == 0 || (node_id > BG_MAX_NODE_ID && node_id != BG_NODE_UNCONFIGURED))
        return NOT_SUPPORTED;
    lss->pending.node_id = node_id;
    lss->node_id_unstored = true;
    return DONE;
}

static uint8_t configure_bit_timing(bg_canopen *node, bg_lss_slave *lss, uint8_t table,
                                    uint8_t index) {
    static const uint16_t kbit_per_second[] = {1000, 800, 500, 250, 125, 100, 50, 20, 10};
    if (table != 0 || index >= BG_LENGTH(kbit_per_second) ||
        !(bg_canopen_firmware_of(node)->lss.bit_timings & 1U << index))
        return NOT_SUPPORTED;
    lss->pending.bitrate = kbit_per_second[index] * UINT32_C(1000);
    lss->bitrate_unstored = true;
    return DONE;
}

static uint8_t store_configuration(bg_canopen *node, bg_lss_slave *lss) {
    const bg_lss_options *options = &bg_canopen_firmware_of(node)->lss;
    if (!options->store)
        return NOT_SUPPORTED;
    if (!options->store(node, lss->pending))
        return STORAGE_FAILED;
    lss->node_id_unstored = false;
    lss->bitrate_unstored = false;
    return DONE;
}

static void configure(bg_canopen *node, bg_lss_slave *lss, const uint8_t *request) {
    uint8_t command = request[0];
    if (command == CONFIGURE_NODE_ID) {
        answer(node, command, configure_node_id(lss, request[1]));
    } else if (command == CONFIGURE_BIT_TIMING) {
        answer(node, command, configure_bit_timing(node, lss, request[1], request[2]));
    } else if (command == ACTIVATE_BIT_TIMING) {
        lss->silent = true;
        lss->switch_delay_ticks = bg_get_u16(request + 1) * (uint32_t)BG_TICKS_PER_MS;
        bg_canopen_set_timer(node, &lss->due_ns, lss->switch_delay_ticks);
        bg_canopen_wake(node);
    } else if (command == STORE_CONFIGURATION) {
        answer(node, command, store_configuration(node, lss));
    } else if (command >= INQUIRE_VENDOR && command <= INQUIRE_SERIAL) {
        answer(node, command, identity(node, command - INQUIRE_VENDOR));
    } else if (command == INQUIRE_NODE_ID) {
        answer(node, command, node->device.node_id);
    }
}

static void receive(bg_canopen *node, bg_lss_slave *lss, const uint8_t *request) {
    uint8_t command = request[0];
    uint32_t value = bg_get_u32(request + 1);
    bool unconfigured = (node->device.node_id & lss->pending.node_id) == BG_NODE_UNCONFIGURED;
    if (command == SWITCH_GLOBAL) {
        switch_global(node, lss, request[1]);
    } else if (command >= IDENTIFY_VENDOR && command <= IDENTIFY_SERIAL_HIGH) {
        identify(node, lss, command - IDENTIFY_VENDOR, value);
    } else if (command == IDENTIFY_UNCONFIGURED && unconfigured) {
        answer(node, IDENTIFIED_UNCONFIGURED, 0);
    } else if (lss->configuring) {
        configure(node, lss, request);
    } else if (command >= SELECT_VENDOR && command <= SELECT_SERIAL) {
        switch_selective(node, lss, command - SELECT_VENDOR, value);
    } else if (command == FASTSCAN && unconfigured) {
        fastscan(node, lss, request, value);
    }
}

/* The node is silent for the delay before it changes its bit rate, and for as long afterwards. */
static void continue_switch(bg_canopen *node, bg_lss_slave *lss) {
    while (lss->silent && bg_canopen_is_due(node, &lss->due_ns)) {
        bg_nmt_set_bitrate(node, lss->pending.bitrate);
        lss->silent = lss->switch_delay_ticks != 0;
        bg_canopen_set_timer(node, &lss->due_ns, lss->switch_delay_ticks);
        lss->switch_delay_ticks = 0;
    }
}

/* Without a frame, this is its `process`. */
static BG_APART void serve(bg_canopen *node, bg_lss_slave *lss, const bg_can_frame *frame) {
    if (!frame)
        continue_switch(node, lss);
    else if (frame->length == 8 && !lss->silent &&
             !(bg_canopen_firmware_of(node)->lss.only_when_stopped && bg_canopen_is_talking(node)))
        receive(node, lss, frame->data);
}

void bg_lss_serve(bg_canopen *node, const bg_can_frame *frame) {
    serve(node, &node->lss, frame);
}
