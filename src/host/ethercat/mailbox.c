/* Moves messages through a device's mailbox, each exactly once though frames get lost.
 *
 * A request that may not have arrived is written again with the same counter, by which the device
 * knows it. An answer that may have been read in a lost frame is asked for again ("repeat"). */
#include <stdlib.h>
#include <string.h>

#include "host/ethercat/segment.h"

#define SHORTEST_POLL_NS (100 * BG_US)
#define LONGEST_POLL_NS (5 * BG_MS)
#define REPEAT_LIMIT_NS (50 * BG_MS)
/* After so long a wait, a frame that went astray is suspected of having taken the answer. */
#define SUSPICION_NS (20 * BG_MS)

enum {
    /* Leaves room in the frame for the status and for the mailbox's last byte. */
    MAX_MESSAGE = BG_ECAT_MAX_DATA - 2 * (BG_DATAGRAM_OVERHEAD + 1)
};

static bg_sii_sm choose_sm(const bg_sii *sii, unsigned number, bg_sm_type type, bg_sii_sm usual) {
    const bg_sii_sm *listed = &sii->sms[number];
    bool usable = listed->type == type && listed->area.size >= BG_ECAT_MIN_MAILBOX &&
                  listed->area.start + listed->area.size <= UINT16_MAX + 1 &&
                  listed->area.start >= BG_ESC_RAM;
    return usable ? *listed : usual;
}

bool bg_ecat_mailbox_open(bg_ecat_device *device) {
    const bg_sii *sii = &device->sii;
    bg_ecat_mailbox *mailbox = &device->mailbox;
    free(mailbox->request.bytes);
    *mailbox = (bg_ecat_mailbox){
        .out =
            choose_sm(sii, BG_ECAT_SM_REQUESTS, BG_SM_TYPE_MAILBOX_OUT,
                      (bg_sii_sm){.area = sii->mailbox_out, .control = BG_SM_CONTROL_MAILBOX_OUT}),
        .in = choose_sm(sii, BG_ECAT_SM_ANSWERS, BG_SM_TYPE_MAILBOX_IN,
                        (bg_sii_sm){.area = sii->mailbox_in, .control = BG_SM_CONTROL_MAILBOX_IN})};
    if (device->sm_count <= BG_ECAT_SM_ANSWERS || mailbox->out.area.size < BG_ECAT_MIN_MAILBOX ||
        mailbox->in.area.size < BG_ECAT_MIN_MAILBOX)
        return false;
    mailbox->request.capacity = (size_t)bg_earlier(mailbox->out.area.size, MAX_MESSAGE);
    mailbox->request.bytes = calloc(1, mailbox->request.capacity);
    return mailbox->request.bytes != NULL;
}

bool bg_ecat_mailbox_works(const bg_ecat_device *device) {
    return device->mailbox.request.bytes && device->stage > BG_STAGE_PARKED;
}

static void begin_wait(bg_ecat_device *device) {
    device->mailbox.since_ns = device->mailbox.due_ns = bg_ecat_now(device->place.segment);
}

static void go_on_waiting(bg_ecat_device *device) {
    uint64_t now_ns = bg_ecat_now(device->place.segment);
    uint64_t waited_ns = now_ns - device->mailbox.since_ns;
    device->mailbox.due_ns = now_ns + bg_earlier(SHORTEST_POLL_NS + waited_ns / 4, LONGEST_POLL_NS);
}

static bool follows_mishap(const bg_ecat_device *device) {
    uint64_t mishap_ns = device->place.segment->exchange.mishap_ns;
    return mishap_ns && mishap_ns + BG_ECAT_FRAME_LIFE_NS > device->mailbox.since_ns;
}

void bg_ecat_mailbox_post(bg_ecat_device *device) {
    bg_ecat_mailbox *mailbox = &device->mailbox;
    mailbox->counter = bg_mailbox_next_counter(mailbox->counter);
    bg_mailbox_put_header(mailbox->request.bytes, mailbox->request.size - BG_MAILBOX_HEADER,
                          BG_MAILBOX_COE, mailbox->counter);
    mailbox->to_write = true;
    mailbox->offered = false;
    begin_wait(device);
    mailbox->to_drain |= follows_mishap(device);
}

/* A mailbox is opened by its first byte and closed by its last; what lies between the message and
 * that byte need not travel. Returns the number of requests. */
static size_t access_area(bg_ecat_request *requests, bg_ecat_request whole, size_t needed) {
    requests[0] = whole;
    if (needed >= whole.size)
        return 1;
    requests[0].size = needed;
    requests[1] = whole;
    requests[1].address += bg_ecat_station(0, (unsigned)whole.size - 1);
    requests[1].size = 1;
    requests[1].data = NULL;
    return 2;
}

/* Writing ------------------------------------------------------------------------------------ */

static void took_write(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    bg_ecat_mailbox *mailbox = &device->mailbox;
    if (!bg_ecat_answered(device, &replies[0]))
        return;
    mailbox->full = replies[0].data[0] & BG_SM_FULL;
    mailbox->to_poll = false;
    if (replies[1].working_counter) {
        mailbox->to_write = false;
        begin_wait(device);
    } else {
        go_on_waiting(device);
    }
}

static void write_step(bg_ecat_device *device) {
    bg_ecat_mailbox *mailbox = &device->mailbox;
    bg_sii_area area = mailbox->out.area;
    bg_ecat_request requests[3] = {
        bg_ecat_read(device, bg_sm_register(BG_ECAT_SM_ANSWERS, BG_SM_STATUS), 1)};
    size_t count = access_area(requests + 1,
                               bg_ecat_write(device, area.start, mailbox->request.bytes, area.size),
                               mailbox->request.size);
    if (!bg_ecat_device_ask(device, requests, 1 + count, took_write))
        return;
    /* The write before may still turn up, and be served once more. */
    if (mailbox->offered)
        bg_ecat_coe_doubt(device, BG_ECAT_FRAME_LIFE_NS);
    mailbox->offered = true;
}

/* Reading ------------------------------------------------------------------------------------ */

static uint64_t fingerprint(const uint8_t *message, size_t size) {
    uint64_t print = size;
    for (size_t i = 0; i < size; i++)
        print = print * 1000003 + message[i];
    return bg_mailbox_counter(message) ? print | 1 : 0;
}

/* Returns false for a message that `may_be_old` and has been seen. */
static bool take_message(bg_ecat_device *device, const bg_datagram *read, bool may_be_old,
                         bool may_be_answer) {
    bg_ecat_mailbox *mailbox = &device->mailbox;
    size_t size = BG_MAILBOX_HEADER + (size_t)bg_get_u16(read->data + BG_MAILBOX_LENGTH_AT);
    size = (size_t)bg_earlier(size, read->size);
    uint64_t print = fingerprint(read->data, size);
    for (size_t i = 0; may_be_old && print && i < BG_LENGTH(mailbox->prints); i++)
        if (mailbox->prints[i] == print)
            return false;
    memmove(mailbox->prints + 1, mailbox->prints, sizeof mailbox->prints - sizeof print);
    mailbox->prints[0] = print;
    bg_ecat_coe_receive(device, read->data, size, may_be_answer);
    return true;
}

static void took_message(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    bg_ecat_mailbox *mailbox = &device->mailbox;
    /* It was full, so a frame that went astray has emptied it. */
    if (replies[0].working_counter != 1) {
        mailbox->resume_ns = bg_ecat_now(device->place.segment) + mailbox->pause_ns;
        mailbox->pause_ns = bg_earlier(2 * mailbox->pause_ns + SHORTEST_POLL_NS, LONGEST_POLL_NS);
        return;
    }
    mailbox->pause_ns = 0;
    bool repeated = mailbox->repeated;
    mailbox->repeat = BG_REPEAT_NONE;
    mailbox->repeated = false;
    begin_wait(device);
    if (!take_message(device, &replies[0], repeated, mailbox->offered))
        mailbox->to_poll = true;
}

void bg_ecat_mailbox_salvage(bg_ecat_segment *segment, const bg_frame *reply) {
    bg_ecat_reader reader;
    if (!bg_ecat_read_frame(&reader, reply->data, reply->length))
        return;
    for (bg_datagram access; bg_ecat_read_datagram(&reader, &access);) {
        size_t number = (uint16_t)(access.address - BG_ECAT_FIRST_STATION);
        if (access.working_counter != 1 || access.size < BG_INFO_DATA_AT ||
            number >= segment->count || !bg_ecat_mailbox_works(segment->devices[number]))
            continue;
        bg_ecat_device *device = segment->devices[number];
        unsigned start = access.address >> 16;
        if (access.command == BG_ECAT_FPWR && start == device->mailbox.out.area.start)
            bg_ecat_coe_doubt(device, BG_ECAT_FRAME_LIFE_NS);
        else if (access.command == BG_ECAT_FPRD && start == device->mailbox.in.area.start &&
                 bg_mailbox_type_of(access.data) == BG_MAILBOX_COE &&
                 bg_coe_service_of(access.data) == BG_COE_EMERGENCY)
            take_message(device, &access, true, false);
    }
}

static void read_step(bg_ecat_device *device) {
    bg_ecat_mailbox *mailbox = &device->mailbox;
    bg_ecat_request requests[2];
    size_t count =
        access_area(requests, bg_ecat_read(device, mailbox->in.area.start, mailbox->in.area.size),
                    mailbox->in.area.size > BG_ECAT_MAX_DATA ? MAX_MESSAGE : BG_ECAT_MAX_DATA);
    if (bg_ecat_device_ask(device, requests, count, took_message)) {
        mailbox->full = mailbox->to_poll = false;
        mailbox->repeat = BG_REPEAT_TO_ASK; /* unless the message arrives */
    }
}

static void took_status(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    bg_ecat_mailbox *mailbox = &device->mailbox;
    const bg_ecat_segment *segment = device->place.segment;
    if (!bg_ecat_answered(device, &replies[0]))
        return;
    const uint8_t *sm = replies[0].data;
    if (!(sm[BG_SM_ACTIVATE] & BG_SM_ENABLE) ||
        bg_get_u16(sm + BG_SM_LENGTH) != mailbox->in.area.size) {
        bg_network_event(segment->master.network, BG_WARNING, device->place.position,
                         "its mailbox was turned off; it is being set up again");
        bg_ecat_reset(device);
        return;
    }
    uint64_t waited_ns = bg_ecat_now(segment) - mailbox->since_ns;
    go_on_waiting(device);
    if (mailbox->repeat == BG_REPEAT_ASKED) {
        /* Not every device knows the service. */
        if ((sm[BG_SM_PDI_CONTROL] & BG_SM_REPEAT) != mailbox->repeat_bit &&
            waited_ns < REPEAT_LIMIT_NS)
            return;
        mailbox->repeat = BG_REPEAT_NONE;
    }
    mailbox->to_poll = false;
    mailbox->full = sm[BG_SM_STATUS] & BG_SM_FULL;
    if (mailbox->to_drain && !mailbox->full) {
        mailbox->to_drain = false;
        mailbox->due_ns = 0;
    }
    bool awaiting = device->coe.sdo.transfer || device->coe.information.listing;
    if (!mailbox->full && awaiting && waited_ns >= SUSPICION_NS && follows_mishap(device) &&
        (mailbox->prints[0] || !device->coe.heard))
        mailbox->repeat = BG_REPEAT_TO_ASK;
}

static void took_repeat(void *owner, const bg_datagram *replies) {
    bg_ecat_device *device = owner;
    bg_ecat_mailbox *mailbox = &device->mailbox;
    if (!bg_ecat_answered(device, &replies[0]))
        return;
    mailbox->repeat_bit ^= BG_SM_REPEAT;
    mailbox->repeat = BG_REPEAT_ASKED;
    mailbox->repeated = true;
    begin_wait(device);
}

void bg_ecat_mailbox_step(bg_ecat_device *device, bool awaiting) {
    bg_ecat_mailbox *mailbox = &device->mailbox;
    bool repeating = mailbox->repeat == BG_REPEAT_ASKED;
    if (!bg_ecat_wake(device->place.segment, mailbox->resume_ns))
        return;
    if (mailbox->repeat == BG_REPEAT_TO_ASK) {
        uint8_t activate = BG_SM_ENABLE | (mailbox->repeat_bit ^ BG_SM_REPEAT);
        bg_ecat_request request =
            bg_ecat_write(device, bg_sm_register(BG_ECAT_SM_ANSWERS, BG_SM_ACTIVATE), &activate, 1);
        bg_ecat_device_ask(device, &request, 1, took_repeat);
        return;
    }
    if (mailbox->full) {
        read_step(device);
        return;
    }
    bool due = (repeating || awaiting || mailbox->to_write) &&
               bg_ecat_wake(device->place.segment, mailbox->due_ns);
    if (due && mailbox->to_write && !mailbox->to_drain && !repeating) {
        write_step(device);
    } else if (due || (mailbox->to_poll && !repeating)) {
        bg_ecat_request request =
            bg_ecat_read(device, bg_sm_register(BG_ECAT_SM_ANSWERS, 0), BG_SM_SIZE);
        bg_ecat_device_ask(device, &request, 1, took_status);
    }
}
