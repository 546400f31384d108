/* What the fuzz targets share. docs/fuzzing.md lists them. */
#ifndef BG_TESTS_FUZZ_H
#define BG_TESTS_FUZZ_H

#include <stdio.h>

#include "core/bytes.h"
#include "sim/sim.h"

/* What is left of an input. Past its end, every byte reads as 0. */
typedef struct fuzz_input {
    const uint8_t *bytes;
    size_t size;
} fuzz_input;

typedef struct fuzz_target {
    const char *name;
    void (*run)(fuzz_input *input);
    void (*seed)(void); /* writes each seed to a fuzz_new_seed() */
} fuzz_target;

/* Taking from an input ----------------------------------------------------------------------- */

uint8_t fuzz_byte(fuzz_input *input);
uint64_t fuzz_number(fuzz_input *input, size_t size); /* little-endian */
void fuzz_bytes(fuzz_input *input, uint8_t *bytes, size_t size);
#define FUZZ_CHOICE(input, array) ((array)[fuzz_byte(input) % BG_LENGTH(array)])

/* A length of up to `most`, and that many bytes. */
fuzz_input fuzz_piece(fuzz_input *input, size_t most);

/* A byte as a time, from nothing to 130 ms, with as many short ones as long ones. */
uint64_t fuzz_duration_ns(fuzz_input *input);

/* All that is left, as a string to free(), or as a file that lasts until the next call. */
char *fuzz_text(fuzz_input *input);
const char *fuzz_file(fuzz_input *input);

/* Making seeds ------------------------------------------------------------------------------- */

/* Ends the seed before, and starts one in `fuzz_seed_folder`. */
FILE *fuzz_new_seed(void);
void fuzz_put(FILE *seed, uint64_t number, size_t size);
void fuzz_put_piece(FILE *seed, const void *bytes, size_t size);
extern const char *fuzz_seed_folder;

/* Checks ------------------------------------------------------------------------------------- */

/* Ends the run as a finding, unless the condition holds. */
#define FUZZ_REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(#condition, __FILE__, __LINE__))
_Noreturn void fuzz_fail(const char *condition, const char *file, int line);

/* A refusal must have a code and a sentence. Clear `error` before the call. */
void fuzz_check_refusal(const bg_error *error);

/* Reads every byte, so that the sanitizer sees a length that is too great. */
void fuzz_touch(const void *bytes, size_t size);

/* Reads to the end, and checks each sample. */
void fuzz_read_all(bg_bus *bus);

/* A stream that takes anything and keeps nothing. */
FILE *fuzz_sink(void);

/* Twins -------------------------------------------------------------------------------------- */

/* The built-in models of one bus, counted round and round. */
const bg_model *fuzz_model(bg_medium medium, unsigned number);
unsigned fuzz_model_count(bg_medium medium);

/* Likewise a model's entries. */
bg_ref fuzz_entry(const bg_model *model, unsigned number);

/* "sim:…" with the model in the low four bits of `choice`, and in the others a second or none. */
void fuzz_source(char *source, size_t capacity, bg_medium medium, unsigned choice);

/* Twins in virtual time, and a link to them. */
typedef struct fuzz_bench {
    bg_sim *sim;
    bg_link *link;
    uint64_t now_ns;
} fuzz_bench;

/* False if `twins` is refused. */
bool fuzz_bench_open(fuzz_bench *bench, const char *twins);
void fuzz_bench_close(fuzz_bench *bench);

/* Lets time pass, and takes what the twins send. */
void fuzz_bench_run(fuzz_bench *bench, uint64_t duration_ns);

/* Does to a twin what no frame can: sets an input, an option or a fault, or cycles its power. */
void fuzz_disturb(bg_sim *sim, uint64_t now_ns, fuzz_input *input);

#endif
