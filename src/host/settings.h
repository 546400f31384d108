/* The user's wishes for one bus; docs/library.md describes each as an option. */
#ifndef BG_HOST_SETTINGS_H
#define BG_HOST_SETTINGS_H

#include "host/model.h"

typedef struct bg_assignment {
    unsigned node;
    const bg_model *model;
} bg_assignment;

typedef struct bg_settings {
    unsigned *nodes; /* read only these; none means all */
    size_t node_count;
    bg_assignment *devices; /* take these nodes to be these models */
    size_t device_count;

    uint64_t period_ns;      /* from the rate; 0 leaves the devices as they are */
    uint64_t duration_ns;    /* 0 is for good */
    uint64_t timeout_ns;     /* for an SDO answer */
    uint64_t status_poll_ns; /* the shortest time between two polls of a node; 0 is never */
    double tolerance;        /* between redundant channels, in their unit */
    uint32_t bitrate;
    char *state_directory;
    bool raw, fast, listen_only, realtime;
} bg_settings;

/* Whether the user named this node, or named none. */
bool bg_settings_include(const bg_settings *settings, unsigned node);

/* The model that the user gave for this node, or NULL. */
const bg_model *bg_settings_model(const bg_settings *settings, unsigned node);

#endif
