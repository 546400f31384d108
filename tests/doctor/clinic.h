/* A bus of twins in virtual time, and what `doctor` says of it. */
#ifndef BG_TESTS_CLINIC_H
#define BG_TESTS_CLINIC_H

#include "api/bus.h"
#include "api/doctor.h"

/* `option` may be NULL. Each test has one such bus at a time. */
bg_bus *clinic_open(const char *source, const char *option);
void clinic_set(unsigned node, uint16_t index, uint8_t subindex, size_t size, uint32_t value);
void clinic_command(const char *command);
void clinic_run(uint64_t duration_ns);

/* Examines the bus. Gives a line a finding: "fault 4 alarm: TEXT => REMEDY". Fails the test unless
 * there are so many faults, each with a remedy. */
const char *clinic_examine(size_t faults);

/* For the group's tear-down. */
int clinic_close(void **state);

#endif
