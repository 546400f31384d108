/* What a model tells `doctor`, and what its own checks can use. */
#ifndef BG_HOST_DOCTOR_CHECKS_H
#define BG_HOST_DOCTOR_CHECKS_H

#include "host/driver.h"

typedef enum bg_verdict {
    BG_VERDICT_FAULT,
    BG_VERDICT_NOTE /* worth knowing, on a bus that may be healthy */
} bg_verdict;

/* A node under examination. */
typedef struct bg_patient {
    struct bg_exam *exam;
    unsigned id;
    bg_identity identity;
    const bg_model *model;          /* NULL if unknown */
    const bg_driver *driver;        /* likewise */
    const struct bg_checks *checks; /* never NULL */
    const char *source;             /* for the commands in a remedy */
    bool mute;                      /* it does not answer, so it is asked no more */
    bool alarmed;                   /* it reports a fault of its own */
} bg_patient;

/* The meaning of some bits of a status object: 1001h, 6150h, 6503h, 6505h or the model's own. */
typedef struct bg_alarm {
    uint16_t index;
    uint16_t bits;    /* all of these are set */
    uint16_t implied; /* these come with them, and say no more */
    bg_verdict verdict;
    const char *text, *remedy;
} bg_alarm;

/* All of it is optional. */
typedef struct bg_checks {
    const bg_alarm *alarms; /* ends with {0}; they go before the profile's */
    uint16_t status_object; /* a byte of the model's own that `alarms` explains */
    uint16_t next_node_id;  /* the object that holds the ID it will have after a reset */
    uint8_t pdo_size;       /* on CAN, if that does not follow from the mapping */
    /* A code in the error history in words, or NULL for the standard ones. */
    const char *(*error_text)(uint16_t code);
    void (*examine)(bg_patient *patient);
} bg_checks;

/* Reads an entry of `size` bytes, at most 4. False, with `*value` left alone, if the device does
 * not give it. */
bool bg_patient_ask(bg_patient *patient, unsigned index, unsigned subindex, size_t size,
                    uint32_t *value);

/* The same, with a value for when there is no answer. */
uint32_t bg_patient_value(bg_patient *patient, unsigned index, unsigned subindex, size_t size,
                          uint32_t otherwise);

/* Adds a finding. `check` is one of the names in docs/diagnosis.md. bg_patient_advise() must
 * follow. */
BG_PRINTF(4)
void bg_patient_find(bg_patient *patient, bg_verdict verdict, const char *check, const char *format,
                     ...);

/* Gives the last finding its remedy. */
BG_PRINTF(2) void bg_patient_advise(bg_patient *patient, const char *format, ...);

/* By how much, in metres, the signed lengths at sub-indexes 1 and 2 differ beyond the user's
 * tolerance; 0 if they do not. Motion between the readings is allowed for. */
double bg_patient_disagreement_m(bg_patient *patient, unsigned index, uint32_t step_nm);

#endif
