
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "api/file_model.h"
#include "cli/destination.h"
#include "core/bytes.h"
#include "formats/description_print.h"
#include "formats/eds.h"
#include "formats/esi.h"
#include "formats/sii_write.h"
#include "sim/file_twin.h"
#include "sim/twin.h"

typedef enum document_format {
    TABLE,
    JSON,
    MARKDOWN,
    EDS,
    ESI,
    SII
} document_format;

static const struct {
    const char *word, *extension;
} formats[] = {{"table", ".txt"}, {"json", ".json"}, {"markdown", ".md"},
               {"eds", ".eds"},   {"esi", ".xml"},   {"sii", ".bin"}};

/* What is to be described. */
typedef struct subject {
    bg_description *description;
    const bg_device_description *device; /* NULL for all in the file */
    const bg_model *model;               /* built in, or the twin's; NULL for a mere file */
    bg_file_twin *twin;                  /* owns the others, if there is one */
} subject;

static bg_result choose_format(const cli_arguments *arguments, document_format *format,
                               bg_error *error) {
    const char *word = cli_value(arguments, "format"), *path = cli_output_path(arguments);
    const char *extension = path ? strrchr(path, '.') : NULL;
    for (size_t i = 0; i < BG_LENGTH(formats); i++) {
        *format = (document_format)i;
        if (word        ? strcmp(word, formats[i].word) == 0
            : extension ? !strcasecmp(extension, formats[i].extension) ||
                              !strcasecmp(extension + 1, formats[i].word)
                        : true)
            return BG_OK;
    }
    return bg_fail(error, BG_ERROR_USAGE,
                   "the name %s says no format; end it in .txt, .json, .md, .eds, .xml or .bin, or "
                   "give --format",
                   path);
}

static bg_result open_subject(const cli_arguments *arguments, document_format format,
                              subject *found, bg_error *error) {
    const char *name = arguments->operands[0];
    bg_result result = bg_model_find(name, &found->model, error);
    if (result != BG_OK)
        return result;
    if (found->model) {
        found->description = bg_model_describe(found->model, error);
        found->device = found->description ? found->description->devices[0] : NULL;
    } else if (format >= ESI || cli_has(arguments, "twin")) {
        /* These formats tell how the controller is set up, which we know of our own stack only. */
        found->twin = bg_file_twin_open(name, error);
        if (found->twin) {
            found->model = bg_file_twin_model(found->twin);
            found->description = bg_file_twin_description(found->twin, &found->device);
        }
    } else {
        bg_device_description *device;
        found->description = bg_description_open(name, format == EDS, &device, error);
        found->device = device;
    }
    if (!found->description)
        return error->code;
    if (format >= ESI && bg_description_medium(found->description) != BG_MEDIUM_ETHERCAT)
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s is a CANopen device, and %s is for EtherCAT; use --format eds", name,
                       formats[format].word);
    return BG_OK;
}

static void say_warnings(const char *name, const bg_description *description) {
    for (size_t i = 0; i < description->warning_count; i++) {
        const bg_description_warning *warning = &description->warnings[i];
        if (warning->line)
            cli_say("%s: warning: line %u: %s", name, warning->line, warning->text);
        else
            cli_say("%s: warning: %s", name, warning->text);
    }
    if (description->warnings_dropped)
        cli_say("%s: %zu more warnings are not shown", name, description->warnings_dropped);
}

static ssize_t pass_on(void *output, const char *bytes, size_t size) {
    bg_output_bytes(output, bytes, size);
    return (ssize_t)size;
}

static void write_document(FILE *stream, const subject *found, document_format format,
                           const uint8_t *image) {
    if (format == JSON) {
        bg_description_print_json(stream, found->description, found->device);
    } else if (format == EDS) {
        const char *name = found->model
                               ? found->model->name
                               : bg_description_model_name(found->description, found->device);
        bg_eds_write(stream, found->device,
                     bg_description_print(found->description, "%s.eds", name), false);
    } else if (format == ESI) {
        bg_sii sii;
        bg_sii_read(&sii, image, BG_SII_IMAGE_SIZE);
        bg_esi_write(stream, found->device, &sii);
    } else if (format == SII) {
        fwrite(image, 1, BG_SII_IMAGE_SIZE, stream);
    } else {
        bg_description_print_tables(stream, found->description, found->device, format == MARKDOWN);
    }
}

static bg_result deliver(const cli_arguments *arguments, const subject *found,
                         document_format format, bg_error *error) {
    uint8_t image[BG_SII_IMAGE_SIZE] = {0};
    if (format >= ESI && found->model &&
        bg_sii_write(found->model->twin->coe, NULL, image, error) != BG_OK)
        return error->code;
    if (format == SII && !cli_output_path(arguments) && isatty(STDOUT_FILENO))
        return bg_fail(error, BG_ERROR_USAGE, "an SII image is binary; give -o FILE");
    bg_output *output = cli_open_output(arguments, error);
    if (!output)
        return error->code;
    FILE *stream = fopencookie(output, "w", (cookie_io_functions_t){.write = pass_on});
    if (stream) {
        write_document(stream, found, format, image);
        fclose(stream);
    }
    return cli_finish_output(output, stream ? BG_OK : bg_fail_memory(error), error);
}

static cli_status run(const cli_arguments *arguments) {
    bg_error error;
    document_format format;
    subject found = {0};
    bg_result result = choose_format(arguments, &format, &error);
    if (result == BG_OK)
        result = open_subject(arguments, format, &found, &error);
    if (result == BG_OK) {
        result = deliver(arguments, &found, format, &error);
        if (result == BG_OK)
            say_warnings(arguments->operands[0], found.description);
    }
    if (found.twin)
        bg_file_twin_close(found.twin);
    else
        bg_description_free(found.description);
    return cli_conclude(result, &error);
}

static const cli_flag flags[] = {
    {"format", "table|json|markdown|eds|esi|sii", "by default a table", 0, 0},
    {"twin", NULL, "describe the twin that sim makes of the file", 0, 0},
    CLI_FILE_FLAGS,
    {0},
};

const cli_command cli_describe_command = {
    .name = "describe",
    .operands = "MODEL_OR_FILE",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "show or export the objects of a model or a description file",
    .description =
        "Shows the objects and PDOs of a model, or of an EDS, DCF, ESI or SII file, and\n"
        "writes a model's EDS, ESI or EEPROM image. A defect in a file is a warning.\n"
        "FILE#DEVICE chooses one of several devices, and FILE#DEVICE#MODULE... fills its\n"
        "slots.\n",
    .examples = "busgauge describe gca-incl -o gca-incl.eds\n"
                "busgauge describe cev58 --format esi\n"
                "busgauge describe sensor.eds --format json\n",
    .flags = flags,
    .run = run,
};
