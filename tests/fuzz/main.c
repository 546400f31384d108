/* One libFuzzer program for all targets:
 *
 *     fuzzer                                 lists them
 *     fuzzer --target=NAME --seed=FOLDER     writes its seeds
 *     fuzzer --target=NAME [libFuzzer's arguments] */
#include <stdlib.h>
#include <string.h>

#include "tests/fuzz/fuzz.h"

/* clang-format off */
#define TARGETS(target) \
    target(canopen_device) \
    target(ethercat_device) \
    target(canopen_master) \
    target(ethercat_master) \
    target(observers) \
    target(links) \
    target(dialogues) \
    target(eds) \
    target(esi) \
    target(logs) \
    target(state) \
    target(texts)
/* clang-format on */

#define DECLARE(name) extern const fuzz_target fuzz_##name;
#define LIST(name) &fuzz_##name,

TARGETS(DECLARE)

static const fuzz_target *const targets[] = {TARGETS(LIST)};
static const fuzz_target *chosen;

int LLVMFuzzerInitialize(const int *count, char ***arguments);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static const char *option(char **arguments, const char *prefix) {
    for (; *arguments; arguments++)
        if (strncmp(*arguments, prefix, strlen(prefix)) == 0)
            return *arguments + strlen(prefix);
    return NULL;
}

int LLVMFuzzerInitialize(const int *count, char ***arguments) {
    const char *name = option(*arguments, "--target=");
    for (size_t i = 0; name && i < BG_LENGTH(targets); i++)
        if (strcmp(targets[i]->name, name) == 0)
            chosen = targets[i];
    if (!chosen) {
        for (size_t i = 0; i < BG_LENGTH(targets); i++)
            puts(targets[i]->name);
        exit(*count > 1);
    }
    fuzz_seed_folder = option(*arguments, "--seed=");
    if (fuzz_seed_folder) {
        chosen->seed();
        exit(0);
    }
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    chosen->run(&(fuzz_input){bytes, size});
    return 0;
}
