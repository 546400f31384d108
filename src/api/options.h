#ifndef BG_API_OPTIONS_H
#define BG_API_OPTIONS_H

#include "busgauge/busgauge.h"
#include "host/settings.h"

/* Reads bg_open()'s options. Release the settings whether it fails or not. */
bg_result bg_options_parse(bg_settings *settings, const char *const *options, bg_error *error);

void bg_options_release(bg_settings *settings);

#endif
