#include "host/settings.h"

bool bg_settings_include(const bg_settings *settings, unsigned node) {
    for (size_t i = 0; i < settings->node_count; i++)
        if (settings->nodes[i] == node)
            return true;
    return settings->node_count == 0;
}

const bg_model *bg_settings_model(const bg_settings *settings, unsigned node) {
    for (size_t i = settings->device_count; i-- > 0;)
        if (settings->devices[i].node == node)
            return settings->devices[i].model;
    return NULL;
}
