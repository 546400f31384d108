/* Everything but process data goes in rounds: the steps of many devices are packed into a few
 * frames, and the next round starts when all of those are back or given up.
 *
 * A step whose frame is lost hears nothing. Its owner, not having moved on, asks again. */
#ifndef BG_HOST_ETHERCAT_EXCHANGE_H
#define BG_HOST_ETHERCAT_EXCHANGE_H

#include "host/ethercat/frame.h"
#include "host/master.h"

enum {
    BG_ECAT_ROUND_FRAMES = 16,
    BG_ECAT_STEP_DATAGRAMS = 8,
    BG_ECAT_FRAME_STEPS = (BG_ECAT_MAX_FRAME - BG_ECAT_PAYLOAD_AT) / (BG_DATAGRAM_OVERHEAD + 1)
};

typedef struct bg_ecat_request {
    bg_ecat_command command;
    uint32_t address;
    size_t size;
    const uint8_t *data; /* NULL for zeros */
} bg_ecat_request;

/* Gets a reply for each request of a step, in order and of the size asked. */
typedef void bg_ecat_handler(void *owner, const bg_datagram *replies);

typedef struct bg_ecat_step {
    bg_ecat_handler *handler;
    void *owner;
    uint8_t datagram_count;
} bg_ecat_step;

typedef struct bg_ecat_batch {
    bg_ecat_frame frame;
    bg_ecat_step steps[BG_ECAT_FRAME_STEPS];
    size_t step_count;
    bool back;
} bg_ecat_batch;

typedef struct bg_ecat_exchange {
    bg_ecat_batch batches[BG_ECAT_ROUND_FRAMES];
    size_t limit, count, sent, back; /* frames of this round */
    bool full;                       /* a step found no room in it */
    unsigned first_serial;
    uint64_t began_ns, round_trip_ns;
    unsigned failures; /* rounds in a row of which nothing came back */
    uint64_t lost_frames;
    uint64_t mishap_ns; /* when one was last lost, or came late or twice; 0 if never */
} bg_ecat_exchange;

/* Starts to collect a round of at most `frames`. */
void bg_ecat_begin_round(bg_ecat_exchange *exchange, size_t frames, uint64_t now_ns);

/* Adds a step, whose datagrams go in one frame. False if the round has no room for it. */
bool bg_ecat_ask(bg_ecat_exchange *exchange, const bg_ecat_request *requests, size_t count,
                 bg_ecat_handler *handler, void *owner);

/* The owner will hear nothing of the steps that it has under way. */
void bg_ecat_withdraw(bg_ecat_exchange *exchange, const void *owner);

/* Sends what is unsent and gives up what is overdue. Returns when to call it again, or 0 if the
 * round is over. */
uint64_t bg_ecat_run_round(bg_ecat_exchange *exchange, bg_master *master, uint64_t now_ns);

/* The frame of this round that `reply` answers for the first time, or NULL. */
bg_ecat_batch *bg_ecat_claim(bg_ecat_exchange *exchange, const bg_frame *reply, uint64_t now_ns);

/* Hands a claimed reply to its steps. */
void bg_ecat_deliver(const bg_ecat_batch *batch, const uint8_t *reply);

#endif
