#include "host/doctor/exam.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "host/doctor/traffic.h"

/* Findings ----------------------------------------------------------------------------------- */

void bg_append(char *text, size_t capacity, const char *format, ...) {
    size_t length = strlen(text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + length, capacity - length, format, arguments);
    va_end(arguments);
}

void bg_exam_lack_memory(bg_exam *exam) {
    exam->result = bg_fail_memory(&exam->error);
}

static bg_finding *add_finding(bg_exam *exam) {
    bg_diagnosis *diagnosis = &exam->diagnosis;
    if (diagnosis->count == BG_MAX_FINDINGS)
        return &exam->spare;
    if (diagnosis->count == exam->capacity) {
        size_t capacity = 2 * exam->capacity + 16;
        bg_finding *findings = realloc(diagnosis->findings, capacity * sizeof *findings);
        if (!findings) {
            bg_exam_lack_memory(exam);
            return &exam->spare;
        }
        diagnosis->findings = findings;
        exam->capacity = capacity;
    }
    return &diagnosis->findings[diagnosis->count++];
}

void bg_patient_find(bg_patient *patient, bg_verdict verdict, const char *check, const char *format,
                     ...) {
    bg_exam *exam = patient->exam;
    exam->diagnosis.faults += verdict == BG_VERDICT_FAULT;
    exam->diagnosis.notes += verdict == BG_VERDICT_NOTE;
    exam->last = add_finding(exam);
    *exam->last = (bg_finding){.verdict = verdict,
                               .node = patient->id,
                               .device = patient->model ? patient->model->name : NULL,
                               .check = check};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(exam->last->text, sizeof exam->last->text, format, arguments);
    va_end(arguments);
}

void bg_patient_advise(bg_patient *patient, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(patient->exam->last->remedy, BG_FINDING_TEXT_SIZE, format, arguments);
    va_end(arguments);
}

static int compare_findings(const void *left, const void *right) {
    const bg_finding *a = left, *b = right;
    if (a->verdict != b->verdict)
        return a->verdict < b->verdict ? -1 : 1;
    if (a->node != b->node)
        return a->node < b->node ? -1 : 1;
    int order = strcmp(a->check, b->check);
    return order ? order : strcmp(a->text, b->text);
}

/* Questions ---------------------------------------------------------------------------------- */

bool bg_exam_has(const bg_exam *exam, unsigned id) {
    const bg_member *member = bg_network_find(exam->network, id);
    return member && member->phase >= BG_PHASE_IDENTIFIED;
}

bg_patient bg_exam_patient(bg_exam *exam, unsigned id) {
    static const bg_checks none = {0};
    bg_patient patient = {
        .exam = exam, .id = id, .checks = &none, .source = exam->source, .mute = true};
    if (!bg_exam_has(exam, id))
        return patient;
    const bg_member *member = bg_network_find(exam->network, id);
    patient.identity = member->identity;
    patient.model = member->model;
    patient.driver = bg_member_driver(member);
    patient.mute = member->no_sdo;
    if (patient.driver && patient.driver->checks)
        patient.checks = patient.driver->checks;
    return patient;
}

bool bg_patient_ask(bg_patient *patient, unsigned index, unsigned subindex, size_t size,
                    uint32_t *value) {
    bg_exam *exam = patient->exam;
    if (patient->mute || exam->result != BG_OK)
        return false;
    uint8_t bytes[8];
    bg_transfer transfer = {.index = (uint16_t)index,
                            .subindex = (uint8_t)subindex,
                            .bytes = bytes,
                            .capacity = sizeof bytes};
    exam->result = exam->ops->transfer(exam, patient->id, &transfer, &exam->error);
    if (exam->result == BG_OK && transfer.outcome == BG_ABORT_TIMEOUT) {
        patient->mute = true;
        bg_patient_find(patient, BG_VERDICT_FAULT, "silent",
                        "it stopped answering when asked for %04X:%X, so its examination is "
                        "incomplete",
                        index, subindex);
        bg_patient_advise(patient, "check its supply and its connector; if it is merely slow, give "
                                   "a longer --timeout");
    }
    if (exam->result != BG_OK || transfer.outcome != BG_ABORT_NONE)
        return false;
    *value = (uint32_t)bg_get_uint(bytes, size < transfer.size ? size : transfer.size);
    return true;
}

uint32_t bg_patient_value(bg_patient *patient, unsigned index, unsigned subindex, size_t size,
                          uint32_t otherwise) {
    bg_patient_ask(patient, index, subindex, size, &otherwise);
    return otherwise;
}

double bg_patient_disagreement_m(bg_patient *patient, unsigned index, uint32_t step_nm) {
    double lengths_m[3];
    for (unsigned i = 0; i < BG_LENGTH(lengths_m); i++) {
        uint32_t steps;
        if (!bg_patient_ask(patient, index, 1 + i % 2, sizeof steps, &steps))
            return 0;
        lengths_m[i] = (double)(int32_t)steps * step_nm / 1e9;
    }
    double outside_m = fmax(lengths_m[1] - fmax(lengths_m[0], lengths_m[2]),
                            fmin(lengths_m[0], lengths_m[2]) - lengths_m[1]);
    return outside_m > patient->exam->network->settings->tolerance + step_nm / 1e9 ? outside_m : 0;
}

/* The bus ------------------------------------------------------------------------------------ */

void bg_exam_search(bg_exam *exam) {
    if (exam->result == BG_OK)
        exam->result = exam->ops->search(exam, &exam->error);
}

void bg_exam_wait(bg_exam *exam, bool (*done)(bg_exam *exam), uint64_t duration_ns) {
    if (exam->result == BG_OK)
        exam->result = exam->ops->wait(exam, done, duration_ns, &exam->error);
}

uint64_t bg_exam_window_ns(const bg_exam *exam, uint64_t usual_ns) {
    uint64_t wanted_ns = exam->network->settings->duration_ns;
    return wanted_ns ? wanted_ns : usual_ns;
}

bool bg_exam_expects(const bg_exam *exam, unsigned id) {
    const bg_settings *settings = exam->network->settings;
    return bg_settings_include(settings, id) &&
           (settings->node_count || bg_settings_model(settings, id));
}

void bg_exam_hear(bg_exam *exam, const bg_frame *frame, bool sent) {
    if (exam->traffic)
        bg_traffic_hear(exam->traffic, frame, sent);
    else if (exam->survey)
        bg_esc_survey_hear(exam->survey, frame, sent);
}

bg_result bg_exam_run(bg_exam *exam) {
    bg_diagnosis *diagnosis = &exam->diagnosis;
    if (exam->network->medium == BG_MEDIUM_CAN)
        bg_examine_can(exam);
    else
        bg_examine_ethercat(exam);
    if (exam->result != BG_OK) {
        free(diagnosis->findings);
        *diagnosis = (bg_diagnosis){0};
    } else if (diagnosis->count) {
        qsort(diagnosis->findings, diagnosis->count, sizeof(bg_finding), compare_findings);
    }
    return exam->result;
}
