#include "host/model.h"

const bg_model bg_gca_models[] = {{.name = NULL}};
