/* Which of the hub's sensors and channels a fleet is told of, and under what names. */
#ifndef BG_SERVE_ROSTER_H
#define BG_SERVE_ROSTER_H

#include "serve/hub.h"

/* Whether it has, or has had, a channel. */
bool serve_sensor_is_read(const serve_hub *hub, const serve_sensor *sensor);

/* False once the unit has changed, or another model has taken the sensor's place. */
bool serve_channel_is_current(const serve_channel *channel);

/* The `bus` of a source's samples; the first, if it is a log of several. */
const char *serve_source_bus(const serve_hub *hub, size_t source);

#endif
