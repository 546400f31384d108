#include "host/model.h"

const bg_model bg_gsv6_models[] = {{.name = NULL}};
