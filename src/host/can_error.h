#ifndef BG_HOST_CAN_ERROR_H
#define BG_HOST_CAN_ERROR_H

#include <stdbool.h>

#include "core/frame.h"

/* What a CAN error frame reports, and the likely remedy. */
const char *bg_can_error_text(const bg_frame *frame);

bool bg_can_error_is_bus_off(const bg_frame *frame);

/* Whether frames that others sent may not have reached us. */
bool bg_can_error_loses_frames(const bg_frame *frame);

#endif
