#include "host/model.h"

const bg_model bg_gsh_models[] = {{.name = NULL}};
