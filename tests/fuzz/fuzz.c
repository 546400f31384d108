#include "tests/fuzz/fuzz.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "api/models.h"
#include "sim/state.h"

const char *fuzz_seed_folder;

void fuzz_bytes(fuzz_input *input, uint8_t *bytes, size_t size) {
    size_t present = size < input->size ? size : input->size;
    memcpy(bytes, input->bytes, present);
    memset(bytes + present, 0, size - present);
    input->bytes += present;
    input->size -= present;
}

uint64_t fuzz_number(fuzz_input *input, size_t size) {
    uint8_t bytes[sizeof(uint64_t)];
    fuzz_bytes(input, bytes, size);
    return bg_get_uint(bytes, size);
}

uint8_t fuzz_byte(fuzz_input *input) {
    return (uint8_t)fuzz_number(input, 1);
}

fuzz_input fuzz_piece(fuzz_input *input, size_t most) {
    size_t size = fuzz_byte(input) % (most + 1);
    fuzz_input piece = {input->bytes, size < input->size ? size : input->size};
    input->bytes += piece.size;
    input->size -= piece.size;
    return piece;
}

uint64_t fuzz_duration_ns(fuzz_input *input) {
    unsigned byte = fuzz_byte(input);
    return (uint64_t)(byte & 31) << 2 * (byte >> 5) << 8;
}

char *fuzz_text(fuzz_input *input) {
    char *text = strndup((const char *)input->bytes, input->size);
    FUZZ_REQUIRE(text);
    return text;
}

const char *fuzz_file(fuzz_input *input) {
    static char path[32];
    static int fd = -1;
    if (fd < 0) {
        fd = memfd_create("input", MFD_CLOEXEC);
        snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    }
    FUZZ_REQUIRE(pwrite(fd, input->bytes, input->size, 0) == (ssize_t)input->size);
    FUZZ_REQUIRE(ftruncate(fd, (off_t)input->size) == 0);
    return path;
}

FILE *fuzz_new_seed(void) {
    static FILE *seed;
    static unsigned count;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/seed-%u", fuzz_seed_folder, ++count);
    if (seed)
        fclose(seed);
    seed = fopen(path, "wb");
    FUZZ_REQUIRE(seed);
    return seed;
}

void fuzz_put(FILE *seed, uint64_t number, size_t size) {
    uint8_t bytes[sizeof number];
    bg_put_u64(bytes, number);
    fwrite(bytes, 1, size, seed);
}

void fuzz_put_piece(FILE *seed, const void *bytes, size_t size) {
    fuzz_put(seed, size, 1);
    fwrite(bytes, 1, size, seed);
}

void fuzz_fail(const char *condition, const char *file, int line) {
    fprintf(stderr, "%s:%d: not true: %s\n", file, line, condition);
    abort();
}

void fuzz_check_refusal(const bg_error *error) {
    FUZZ_REQUIRE(error->code != BG_OK);
    FUZZ_REQUIRE(error->message[0] && memchr(error->message, 0, sizeof error->message));
}

void fuzz_touch(const void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        (void)((const volatile uint8_t *)bytes)[i];
}

void fuzz_read_all(bg_bus *bus) {
    bg_error error = {0};
    for (bg_sample sample; bg_read(bus, &sample, -1, &error) == BG_OK;) {
        FUZZ_REQUIRE(sample.status != BG_STATUS_OK || isfinite(sample.value));
        FUZZ_REQUIRE(sample.status != BG_STATUS_STALE || isnan(sample.value));
        FUZZ_REQUIRE(*bg_channel_name(sample.channel));
    }
    fuzz_check_refusal(&error);
}

FILE *fuzz_sink(void) {
    static FILE *sink;
    if (!sink)
        sink = fopencookie(NULL, "w", (cookie_io_functions_t){0});
    return sink;
}

unsigned fuzz_model_count(bg_medium medium) {
    unsigned count = 0;
    for (const bg_model *model = NULL; (model = bg_catalogue_next(bg_models, model)) != NULL;)
        count += model->medium == medium;
    return count;
}

const bg_model *fuzz_model(bg_medium medium, unsigned number) {
    for (const bg_model *model = NULL;;) {
        model = bg_catalogue_next(bg_models, model);
        if (model && model->medium == medium && number-- == 0)
            return model;
    }
}

bg_ref fuzz_entry(const bg_model *model, unsigned number) {
    bg_ref ref = {0};
    for (unsigned seen = 0; seen <= number;) {
        if (bg_dictionary_next(model->dictionary, &ref)) {
            seen++;
        } else {
            FUZZ_REQUIRE(seen > 0);
            number %= seen;
            seen = 0;
            ref = (bg_ref){0};
        }
    }
    return ref;
}

void fuzz_source(char *source, size_t capacity, bg_medium medium, unsigned choice) {
    unsigned second = choice >> 4;
    int length = snprintf(source, capacity, "sim:%s", fuzz_model(medium, choice % 16)->name);
    if (second)
        snprintf(source + length, capacity - (size_t)length, "+%s%s",
                 fuzz_model(medium, second - 1)->name,
                 medium != BG_MEDIUM_CAN ? ""
                 : second == 15          ? "@255"
                                         : "@100");
}

bool fuzz_bench_open(fuzz_bench *bench, const char *twins) {
    bg_error error = {0};
    *bench = (fuzz_bench){
        .sim = bg_sim_create(twins, &(bg_sim_settings){.catalogue = bg_models}, 0, &error)};
    if (!bench->sim) {
        fuzz_check_refusal(&error);
        return false;
    }
    bench->link = bg_sim_attach(bench->sim, NULL);
    FUZZ_REQUIRE(bench->link);
    return true;
}

void fuzz_bench_close(fuzz_bench *bench) {
    bg_link_close(bench->link);
    bg_sim_destroy(bench->sim);
}

void fuzz_bench_run(fuzz_bench *bench, uint64_t duration_ns) {
    bench->now_ns += duration_ns;
    for (bg_frame frame;
         bench->link->ops->receive(bench->link, &frame, bench->now_ns, NULL) == BG_OK;) {
        FUZZ_REQUIRE(bench->link->medium != BG_MEDIUM_CAN || frame.length <= 8);
        fuzz_touch(frame.data, frame.length);
    }
}

void fuzz_disturb(bg_sim *sim, uint64_t now_ns, fuzz_input *input) {
    static const char *const values[] = {"0",   "1",    "-1",       "0.001",        "2.5",    "100",
                                         "1e9", "-1e9", "ramp:1e9", "sine:1e9:1e3", "ramp:-3"};
    const bg_sim_node *node = &sim->nodes[fuzz_byte(input) % sim->node_count];
    const bg_twin_model *kind = node->model->twin;
    unsigned address = sim->bus->ops->address(sim->bus, node);
    unsigned verb = fuzz_byte(input) % 4, which = fuzz_byte(input), count = 0;
    const char *value = FUZZ_CHOICE(input, values), *names[32];
    for (; verb == 1 && kind->inputs && kind->inputs[count].name; count++)
        names[count] = kind->inputs[count].name;
    for (; verb == 2 && kind->options && kind->options[count].name; count++)
        names[count] = kind->options[count].name;
    for (; verb == 3 && kind->faults && kind->faults[count]; count++)
        names[count] = kind->faults[count];

    char line[100];
    if (!count)
        snprintf(line, sizeof line, "power %u cycle", address);
    else if (verb == 3)
        snprintf(line, sizeof line, "fault %u %s %s", address, names[which % count],
                 *value == '0' ? "off" : "on");
    else
        snprintf(line, sizeof line, "set %u %s %s", address, names[which % count], value);
    bg_sim_command(sim, line, now_ns, NULL);
}
