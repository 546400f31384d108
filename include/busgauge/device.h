/* The busgauge device stack: what a sensor's firmware is built from.
 *
 * It is freestanding C11: no heap, no globals, no stdio, no clock, and no assumption on byte order
 * or alignment. You own every struct; frames and the time go in, frames and the next deadline come
 * out. Nothing locks, so make all calls for one device from one thread, and none from an interrupt.
 *
 * Times are nanoseconds on any clock that never runs backwards. */
#ifndef BUSGAUGE_DEVICE_H
#define BUSGAUGE_DEVICE_H

#include "busgauge/device/abort.h"
#include "busgauge/device/canopen.h"
#include "busgauge/device/coe.h"
#include "busgauge/device/dictionary.h"
#include "busgauge/device/firmware.h"

#endif
