/* Examines a bus, and says what is wrong with it. It writes no object and starts no node. */
#ifndef BG_HOST_DOCTOR_DOCTOR_H
#define BG_HOST_DOCTOR_DOCTOR_H

#include "host/doctor/checks.h"
#include "host/network.h"

enum {
    BG_FINDING_TEXT_SIZE = 400,
    BG_MAX_FINDINGS = 20000
};

typedef struct bg_finding {
    bg_verdict verdict;
    unsigned node;      /* 0 for the bus */
    const char *device; /* the node's model, or NULL */
    const char *check;
    char text[BG_FINDING_TEXT_SIZE], remedy[BG_FINDING_TEXT_SIZE];
} bg_finding;

typedef struct bg_diagnosis {
    bg_finding *findings; /* from malloc(); the faults first, and then by node */
    size_t count;
    size_t faults, notes; /* these go on counting beyond BG_MAX_FINDINGS */
    size_t nodes;
} bg_diagnosis;

typedef struct bg_exam bg_exam;

/* The bus runs only within the first three. */
typedef struct bg_exam_ops {
    bg_result (*search)(bg_exam *exam, bg_error *error);
    /* A refusal is BG_OK, with the transfer's outcome. */
    bg_result (*transfer)(bg_exam *exam, unsigned node, bg_transfer *transfer, bg_error *error);
    /* Until `done`, if there is one, holds. The end of the time is BG_OK too. */
    bg_result (*wait)(bg_exam *exam, bool (*done)(bg_exam *exam), uint64_t duration_ns,
                      bg_error *error);
    uint64_t (*now_ns)(bg_exam *exam);
    bool (*send)(bg_exam *exam, const bg_frame *frame);
} bg_exam_ops;

/* Set the first three, and zero the rest. */
struct bg_exam {
    const bg_exam_ops *ops;
    bg_network *network;
    const char *source; /* as remedies should name it */

    /* The first failure of the bus itself sticks, and nothing is asked after it. */
    bg_result result;
    bg_error error;
    bg_diagnosis diagnosis;
    size_t capacity;
    bg_finding spare, *last;
    struct bg_traffic *traffic;   /* on CAN */
    struct bg_esc_survey *survey; /* on EtherCAT */
};

/* Fills `diagnosis`, or fails with `error`. */
bg_result bg_exam_run(bg_exam *exam);

/* Must be given every frame that the bus sends or receives meanwhile. */
void bg_exam_hear(bg_exam *exam, const bg_frame *frame, bool sent);

#endif
