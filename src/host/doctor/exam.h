/* The parts of an examination.
 *
 *   exam.c       findings, questions, and the order of things
 *   alarms.c     what a device of either bus says of itself
 *   traffic.c    counts what passes on a CAN bus
 *   can_nodes.c  each CANopen node: its set-up, its state and its silence
 *   can_bus.c    the CAN bus as a whole: errors, identifiers and load
 *   ports.c      the registers of EtherCAT slave controllers
 *   sii.c        an EtherCAT device's EEPROM, beside what it says by CoE */
#ifndef BG_HOST_DOCTOR_EXAM_H
#define BG_HOST_DOCTOR_EXAM_H

#include "host/doctor/doctor.h"

/* A patient for any node, even an absent one; with 0, for the bus. */
bg_patient bg_exam_patient(bg_exam *exam, unsigned id);

/* Whether the node has answered the search. */
bool bg_exam_has(const bg_exam *exam, unsigned id);

void bg_exam_search(bg_exam *exam);
void bg_exam_wait(bg_exam *exam, bool (*done)(bg_exam *exam), uint64_t duration_ns);
void bg_exam_lack_memory(bg_exam *exam);

/* How long to listen: as the user says, or else `usual_ns`. */
uint64_t bg_exam_window_ns(const bg_exam *exam, uint64_t usual_ns);

/* Whether the user has named the node, with --node or --device. */
bool bg_exam_expects(const bg_exam *exam, unsigned id);

/* Adds to a text, as far as there is room. */
BG_PRINTF(3) void bg_append(char *text, size_t capacity, const char *format, ...);

/* alarms.c: the status objects, the error history and the model's own checks. */
void bg_examine_device(bg_patient *patient);
const char *bg_patient_error_text(const bg_patient *patient, const bg_emergency *emergency);

/* can_bus.c */
void bg_examine_can(bg_exam *exam);

/* ports.c */
void bg_examine_ethercat(bg_exam *exam);
void bg_esc_survey_hear(struct bg_esc_survey *survey, const bg_frame *frame, bool sent);

/* sii.c */
#define BG_REWRITE_SII "write the SII image for its firmware to the EEPROM, with its maker's tool"
void bg_examine_sii(bg_patient *patient, const uint8_t *image, size_t size);

#endif
