#include "tests/support/test.h"

#include "tests/doctor/clinic.h"

#include <stdlib.h>

#include "core/bytes.h"
#include "host/doctor/exam.h"

static bg_bus *bus;
static bg_error error;

static void check(bg_result result) {
    if (result != BG_OK)
        fail_msg("%s", error.message);
}

int clinic_close(void **state) {
    (void)state;
    bg_close(bus);
    bus = NULL;
    return 0;
}

bg_bus *clinic_open(const char *source, const char *option) {
    clinic_close(NULL);
    bus = bg_open(source, (const char *const[]){"fast", option, NULL}, &error);
    check(bus ? BG_OK : error.code);
    return bus;
}

void clinic_set(unsigned node, uint16_t index, uint8_t subindex, size_t size, uint32_t value) {
    uint8_t bytes[4];
    bg_put_u32(bytes, value);
    check(bg_set(bus, node, index, subindex, bytes, size, &error));
}

static bool never(bg_bus *unused, void *context) {
    (void)unused, (void)context;
    return false;
}

void clinic_run(uint64_t duration_ns) {
    bg_bus_poke(bus);
    assert_int_equal(bg_bus_wait(bus, never, NULL, bg_bus_now_ns(bus) + duration_ns, NULL),
                     BG_TIMEOUT);
}

void clinic_command(const char *command) {
    check(bg_twin_command(bus, command, &error));
    clinic_run(300 * BG_MS);
}

const char *clinic_examine(size_t faults) {
    static char report[32768];
    bg_diagnosis diagnosis;
    check(bg_doctor(bus, &diagnosis, &error));
    report[0] = '\0';
    bool advised = true;
    for (size_t i = 0; i < diagnosis.count; i++) {
        const bg_finding *finding = &diagnosis.findings[i];
        advised &= finding->remedy[0] != '\0';
        bg_append(report, sizeof report, "%s %u %s: %s => %s\n",
                  finding->verdict == BG_VERDICT_FAULT ? "fault" : "note", finding->node,
                  finding->check, finding->text, finding->remedy);
    }
    free(diagnosis.findings);
    if (diagnosis.faults != faults || !advised)
        fail_msg("expected %zu faults, each with a remedy:\n%s", faults, report);
    return report;
}
