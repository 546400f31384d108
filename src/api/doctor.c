/* Gives an examination its bus, which stays entered throughout. */
#include "api/doctor.h"

#include <string.h>

#include "api/bus.h"

enum {
    LONGEST_SOURCE = 48 /* that a remedy spells out */
};

typedef struct bus_exam {
    bg_exam exam;
    bg_bus *bus;
    bool (*done)(bg_exam *exam);
} bus_exam;

static bg_bus *bus_of(bg_exam *exam) {
    return ((bus_exam *)exam)->bus;
}

static bg_result search(bg_exam *exam, bg_error *error) {
    return bg_bus_search(bus_of(exam), error);
}

static bg_result transfer(bg_exam *exam, unsigned node, bg_transfer *wanted, bg_error *error) {
    bg_bus_leave(bus_of(exam));
    bg_result result = bg_bus_transfer(bus_of(exam), node, wanted, error);
    bg_bus_enter(bus_of(exam));
    if (result != BG_ERROR_DEVICE && result != BG_ERROR_NOT_FOUND)
        return result;
    if (!wanted->done)
        wanted->outcome = BG_ABORT_TIMEOUT;
    return BG_OK;
}

static bool is_done(bg_bus *bus, void *context) {
    (void)bus;
    bus_exam *self = context;
    return self->done && self->done(&self->exam);
}

static bg_result wait_for(bg_exam *exam, bool (*done)(bg_exam *exam), uint64_t duration_ns,
                          bg_error *error) {
    bg_bus *bus = bus_of(exam);
    ((bus_exam *)exam)->done = done;
    bg_bus_poke(bus);
    bg_result result = bg_bus_wait(bus, is_done, exam, bg_bus_now_ns(bus) + duration_ns, error);
    return result == BG_TIMEOUT ? BG_OK : result;
}

static uint64_t now_ns(bg_exam *exam) {
    return bg_bus_now_ns(bus_of(exam));
}

static bool send_frame(bg_exam *exam, const bg_frame *frame) {
    return bg_pump_send(bus_of(exam), frame);
}

static void hear(void *exam, const bg_frame *frame, bool sent) {
    bg_exam_hear(exam, frame, sent);
}

bg_result bg_doctor(bg_bus *bus, bg_diagnosis *diagnosis, bg_error *error) {
    static const bg_exam_ops ops = {search, transfer, wait_for, now_ns, send_frame};
    *diagnosis = (bg_diagnosis){0};
    if (bus->network.passive)
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s cannot be examined, as nothing can be asked of it; give a live bus",
                       bus->name);
    const char *source = strlen(bus->source) <= LONGEST_SOURCE ? bus->source : "SOURCE";
    bus_exam self = {.exam = {.ops = &ops, .network = &bus->network, .source = source}, .bus = bus};
    bg_bus_enter(bus);
    bus->tap = hear;
    bus->tap_context = &self.exam;
    bg_result result = bg_exam_run(&self.exam);
    bus->tap = NULL;
    bg_bus_leave(bus);
    *diagnosis = self.exam.diagnosis;
    return result == BG_OK ? BG_OK : bg_fail(error, result, "%s", self.exam.error.message);
}
