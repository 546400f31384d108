/* Changes to a healthy bus's traffic. Random bytes would never get a master past its scan, so an
 * input says what is wrong with traffic that is otherwise right. */
#ifndef BG_TESTS_FUZZ_TAMPER_H
#define BG_TESTS_FUZZ_TAMPER_H

#include "core/ethercat.h"
#include "tests/fuzz/fuzz.h"

/* A message is a CAN frame or a datagram. Each kind is counted by itself, as some are rare. */
enum {
    TAMPER_SDO,  /* or a mailbox that is not empty */
    TAMPER_DATA, /* process data */
    TAMPER_SII,  /* on CAN: LSS */
    TAMPER_OTHER,
    TAMPER_KINDS
};

enum {
    TAMPER_REPLACE, /* some bytes */
    TAMPER_FLIP,
    TAMPER_HEAD,  /* the identifier and flags, or the datagram's header */
    TAMPER_COUNT, /* the length on CAN, the working counter on EtherCAT */
    TAMPER_DROP,
    TAMPER_REPEAT,
    TAMPER_INSERT,  /* another CAN frame; on EtherCAT, the frame is cut short */
    TAMPER_DISTURB, /* a twin */
    TAMPER_ACTIONS
};

typedef struct tamper_rule {
    uint8_t kind, action, offset, size;
    bool lasts;     /* it applies to each later message with the same address too */
    uint16_t which; /* of the messages of its kind */
    uint8_t bytes[11];
    uint64_t address; /* of the message that it met; 0 before */
} tamper_rule;

typedef struct tamperer {
    bg_sim *sim; /* may be NULL */
    tamper_rule rules[32];
    size_t rule_count;
    unsigned seen[TAMPER_KINDS];
    bg_frame frames[2]; /* what the last frame became */
    size_t frame_count;
    uint8_t bytes[2][BG_ECAT_MAX_FRAME];
} tamperer;

/* The rest of the input is rules. */
void tamper_init(tamperer *self, bg_sim *sim, fuzz_input *input);
void tamper_with(tamperer *self, const bg_frame *frame);

/* Adds a rule of this action for each kind to a seed. */
void tamper_seed(FILE *seed, unsigned action, unsigned which);

#endif
