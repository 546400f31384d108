#include "cli/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/source.h"
#include "core/bytes.h"

static const struct {
    const char *name, *extension;
    bg_format format;
} formats[] = {
    {"table", ".txt", BG_FORMAT_TABLE},   {"csv", ".csv", BG_FORMAT_CSV},
    {"jsonl", ".jsonl", BG_FORMAT_JSONL}, {"jsonl", ".ndjson", BG_FORMAT_JSONL},
    {"json", NULL, BG_FORMAT_JSON},       {"mcap", ".mcap", BG_FORMAT_MCAP},
};

bg_format cli_format(const cli_arguments *arguments) {
    const char *name = cli_value(arguments, "format");
    for (size_t i = 0; name && i < BG_LENGTH(formats); i++)
        if (strcmp(formats[i].name, name) == 0)
            return formats[i].format;
    return isatty(STDOUT_FILENO) ? BG_FORMAT_TABLE : BG_FORMAT_CSV;
}

bg_output *cli_stdout(void) {
    static bg_output output;
    output.fd = STDOUT_FILENO;
    output.name = "the output";
    output.on_progress = cli_note_progress;
    return &output;
}

bg_result cli_finish_output(bg_output *output, bg_result result, bg_error *error) {
    bg_error own;
    bg_result written = bg_output_flush(output, &own);
    if (output != cli_stdout()) {
        /* A network file system may report a full disk only now. */
        if (close(output->fd) != 0 && written == BG_OK)
            written = bg_fail_errno(&own, "cannot write to %s", output->name);
        free(output);
    }
    if (result != BG_OK || written == BG_OK || written == BG_END)
        return result;
    *error = own;
    return written;
}

const char *cli_output_path(const cli_arguments *arguments) {
    const char *path = cli_value(arguments, "output");
    return path && strcmp(path, "-") != 0 ? path : NULL;
}

static bg_result refuse_overwrite(const char *path, bg_error *error) {
    return bg_fail(error, BG_ERROR_PERMISSION, "%s exists; give --force to overwrite it", path);
}

/* A pipe or a device holds nothing that writing would destroy. */
static bool is_stream(const char *path) {
    struct stat file;
    return stat(path, &file) == 0 && (S_ISFIFO(file.st_mode) || S_ISCHR(file.st_mode));
}

static bg_result format_of_path(const char *path, bg_format *format, bg_error *error) {
    const char *extension = strrchr(path, '.');
    for (size_t i = 0; extension && i < BG_LENGTH(formats); i++) {
        if (formats[i].extension && strcasecmp(formats[i].extension, extension) == 0) {
            *format = formats[i].format;
            return BG_OK;
        }
    }
    *format = BG_FORMAT_CSV;
    if (is_stream(path))
        return BG_OK;
    return bg_fail(
        error, BG_ERROR_USAGE,
        "the name %s shows no format; end it in .csv, .jsonl, .mcap or .txt, or give --format",
        path);
}

bg_result cli_check_overwrite(const cli_arguments *arguments, bg_error *error) {
    const char *path = cli_output_path(arguments);
    struct stat file;
    if (!path || stat(path, &file) != 0 || is_stream(path))
        return BG_OK;
    if (S_ISDIR(file.st_mode))
        return bg_fail(error, BG_ERROR_SYSTEM, "%s is a folder; give the name of a file", path);
    return cli_has(arguments, "force") ? BG_OK : refuse_overwrite(path, error);
}

bg_result cli_check_output(const cli_arguments *arguments, bg_format *format, bg_error *error) {
    const char *path = cli_output_path(arguments);
    *format = cli_format(arguments);
    bg_result result = cli_check_overwrite(arguments, error);
    if (result == BG_OK && path && !cli_has(arguments, "format"))
        result = format_of_path(path, format, error);
    return result;
}

bg_output *cli_open_output(const cli_arguments *arguments, bg_error *error) {
    const char *path = cli_output_path(arguments);
    if (!path)
        return cli_stdout();
    bg_output *output = calloc(1, sizeof *output);
    if (!output) {
        bg_error_set(error, BG_ERROR_SYSTEM, "out of memory");
        return NULL;
    }
    int creation = is_stream(path) ? 0 : O_CREAT | (cli_has(arguments, "force") ? O_TRUNC : O_EXCL);
    output->name = path;
    output->on_progress = cli_note_progress;
    output->fd = open(path, O_WRONLY | O_CLOEXEC | O_NOCTTY | creation, 0666);
    if (output->fd >= 0)
        return output;
    if (errno == EEXIST)
        refuse_overwrite(path, error);
    else
        bg_fail_errno(error, "cannot create %s", path);
    free(output);
    return NULL;
}
