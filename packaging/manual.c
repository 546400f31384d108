/* manual MAN_PAGE COMPLETION: writes both from the program's command tables. */
#include <ctype.h>
#include <string.h>

#include "api/models.h"
#include "cli/cli.h"

static const char *next_line(const char *line) {
    line += strcspn(line, "\n");
    return *line ? line + 1 : line;
}

/* The man page ------------------------------------------------------------------------------- */

/* Up to the end of the line. */
static void put_roff(FILE *file, const char *text) {
    fputs("\\&", file);
    for (; *text && *text != '\n'; text++) {
        const char *escape = *text == '\\'   ? "\\e"
                             : *text == '-'  ? "\\-"
                             : *text == '\'' ? "\\(aq"
                                             : NULL;
        if (escape)
            fputs(escape, file);
        else
            fputc(*text, file);
    }
}

/* Indented lines, or with `verbatim` all, keep their layout. */
static void put_paragraphs(FILE *file, const char *text, bool verbatim) {
    for (const char *line = text; *line; line = next_line(line)) {
        bool kept = verbatim || *line == ' ';
        fputs(*line == '\n' ? ".PP" : kept ? ".nf\n" : "", file);
        if (*line != '\n')
            put_roff(file, line);
        fputs(kept ? "\n.fi\n" : "\n", file);
    }
}

static void put_section(FILE *file, const cli_command *command) {
    fprintf(file, ".SS \"busgauge %s %s\"\n", command->name, command->operands);
    put_paragraphs(file, command->description, false);
    for (const cli_flag *flag = command->flags; flag->name; flag++) {
        fputs(".TP\n\\fB", file);
        if (flag->letter)
            fprintf(file, "\\-%c, ", flag->letter);
        fputs("\\-\\-", file);
        put_roff(file, flag->name);
        fputs("\\fR \\fI", file);
        put_roff(file, flag->value ? flag->value : "");
        fputs("\\fR\n", file);
        put_paragraphs(file, flag->help, false);
    }
    if (command->examples) {
        fputs(".PP\n", file);
        put_paragraphs(file, command->examples, true);
    }
}

static void put_man_page(FILE *file) {
    fputs(".TH BUSGAUGE 1 \"\" \"busgauge " BG_VERSION "\"\n.nh\n.ad l\n"
          ".SH NAME\nbusgauge \\- CANopen and EtherCAT sensors as measurements in SI units\n"
          ".SH SYNOPSIS\n.B busgauge\n.I COMMAND\n.RI [ ARGUMENT ]...\n"
          ".SH DESCRIPTION\nFinds, configures, reads and records sensors, and runs virtual ones.\n"
          "Each value has a status that says whether to trust it.\n"
          "Data goes to stdout and messages to stderr.\n",
          file);
    for (const cli_command *const *command = cli_commands; *command; command++) {
        fprintf(file, ".TP 11\n.B %s\n", (*command)->name);
        put_paragraphs(file, (*command)->summary, false);
    }
    fputs(".SH SOURCES\n", file);
    put_paragraphs(file, next_line(cli_sources_help), true);
    fputs(".SH MODELS\n", file);
    for (const bg_model *model = NULL; (model = bg_catalogue_next(bg_models, model));) {
        fputs(".TP 14\n.B ", file);
        put_paragraphs(file, model->name, false);
        put_paragraphs(file, model->title, false);
    }
    fputs(".SH COMMANDS\n", file);
    for (const cli_command *const *command = cli_commands; *command; command++)
        put_section(file, *command);
    fputs(".SH EXIT STATUS\n0 done, 1 failed, 2 wrong usage, 3 a check found faults.\n"
          ".SH SEE ALSO\nThe manual in\n.I share/doc/busgauge\nunder the same prefix.\n",
          file);
}

/* The completion ----------------------------------------------------------------------------- */

/* Sets `words`, and with `files` lets bash add file names. */
static const char completion_head[] = "# bash completion for busgauge\n"
                                      "_busgauge() {\n"
                                      "    local line=${COMP_LINE:0:COMP_POINT} typed current\n"
                                      "    local previous words flags files= twins=sim: model\n"
                                      "    # Unlike COMP_WORDS, these do not end at : and =.\n"
                                      "    read -ra typed <<<\"$line\"\n"
                                      "    [[ $line == *[[:space:]] ]] && typed+=('')\n"
                                      "    current=${typed[-1]} previous=${typed[-2]}\n"
                                      "    if [[ $current == --*=* ]]; then\n"
                                      "        previous=${current%%=*} current=${current#*=}\n"
                                      "    fi\n";

static const char completion_tail[] =
    "    esac\n"
    "    ((${#typed[@]} == 2)) && words=\"$commands help --help --version\" files=\n"
    "    [[ $current == -* && $flags ]] && words=$flags files=\n"
    "    if [[ $words == *sim:* && $current == sim:* || $words == TWIN ]]; then\n"
    "        [[ $words == TWIN ]] && twins=\n"
    "        [[ $current == *+* ]] && twins=${current%+*}+\n"
    "        words=\n"
    "        for model in $models; do [[ $twins$model == \"$current\"* ]] && "
    "COMPREPLY+=(\"$twins$model\"); done\n"
    "    else\n"
    "        mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$current\")\n"
    "    fi\n"
    "    [[ ${COMPREPLY[0]-} == *: ]] && compopt -o nospace 2>/dev/null\n"
    "    if [[ $current == *:* && $COMP_WORDBREAKS == *:* ]]; then\n"
    "        COMPREPLY=(\"${COMPREPLY[@]#\"${current%:*}:\"}\")\n"
    "    fi\n"
    "    if [[ $files ]]; then\n"
    "        local -a found\n"
    "        mapfile -t found < <(compgen -f -- \"$current\")\n"
    "        ((${#found[@]})) && COMPREPLY+=(\"${found[@]}\") && compopt -o filenames 2>/dev/null\n"
    "    fi\n"
    "    return 0\n"
    "}\n"
    "complete -F _busgauge busgauge\n";

static void put_flag_values(FILE *file, const cli_flag *flag) {
    fprintf(file, "        --%s", flag->name);
    if (flag->letter)
        fprintf(file, " | -%c", flag->letter);
    bool is_choice = islower((unsigned char)flag->value[0]);
    fputs(") words=\"", file);
    for (const char *letter = flag->value; is_choice && *letter; letter++)
        fputc(*letter == '|' ? ' ' : *letter, file);
    fprintf(file, "%s\" files=%s ;;\n", strstr(flag->value, "MODEL") ? "$models" : "",
            strstr(flag->value, "FILE") || strstr(flag->value, "DIR") ? "1" : "");
}

static void put_case(FILE *file, const cli_command *command) {
    const char *operands = command->operands;
    fprintf(file, "    %s)\n        files=1 words=\"%s\"\n        flags=\"--help", command->name,
            strstr(operands, "SOURCE") ? "can: slcan: socketcand: ecat: sim:"
            : strstr(operands, "TWIN") ? "TWIN"
                                       : "$models");
    for (const cli_flag *flag = command->flags; flag->name; flag++)
        fprintf(file, " --%s", flag->name);
    fputs("\"\n", file);
    if (strstr(operands, "ACTION") == operands) {
        /* The description lists the actions, each on an indented line. */
        fputs("        ((${#typed[@]} == 3)) && files= words=\"", file);
        for (const char *line = command->description; *line == ' '; line = next_line(line))
            fprintf(file, "%.*s ", (int)strcspn(line + 2, " \n"), line + 2);
        fputs("\"\n", file);
    }
    fputs("        case $previous in\n", file);
    for (const cli_flag *flag = command->flags; flag->name; flag++)
        if (flag->value)
            put_flag_values(file, flag);
    fputs("        esac ;;\n", file);
}

static void put_completion(FILE *file) {
    fprintf(file, "%s    local commands='", completion_head);
    for (const cli_command *const *command = cli_commands; *command; command++)
        fprintf(file, "%s ", (*command)->name);
    fputs("'\n    local models='", file);
    for (const bg_model *model = NULL; (model = bg_catalogue_next(bg_models, model));)
        fprintf(file, "%s ", model->name);
    fputs("'\n    COMPREPLY=()\n    case ${typed[1]} in\n    help) words=$commands ;;\n", file);
    for (const cli_command *const *command = cli_commands; *command; command++)
        put_case(file, *command);
    fputs(completion_tail, file);
}

static bool write_file(const char *path, void (*put)(FILE *file)) {
    FILE *file = fopen(path, "w");
    if (file)
        put(file);
    if (file && fclose(file) == 0)
        return true;
    perror(path);
    return false;
}

int main(int argc, char **argv) {
    bool done =
        argc == 3 && write_file(argv[1], put_man_page) && write_file(argv[2], put_completion);
    return done ? 0 : 1;
}
