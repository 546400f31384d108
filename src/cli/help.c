#include <string.h>

#include "cli/cli.h"

enum {
    LINE_WIDTH = 80,
    HELP_COLUMN = 26
};

const char cli_sources_help[] =
    "Sources:\n"
    "  can:can0                    SocketCAN\n"
    "  slcan:/dev/ttyACM0          a serial CAN adapter\n"
    "  socketcand:HOST:PORT/can0   CAN over TCP\n"
    "  ecat:eth1                   an EtherCAT segment; a node is its position\n"
    "  sim:TWIN+TWIN...            virtual sensors, each MODEL[@NODE][,KEY=VALUE]...\n"
    "  FILE, or -                  a log or a capture, known by its content\n";

void cli_print_overview(FILE *stream) {
    fputs("busgauge turns CANopen and EtherCAT sensors into measurements.\n\n"
          "Usage: busgauge COMMAND [ARGUMENT]...\n\nCommands:\n",
          stream);
    for (const cli_command *const *command = cli_commands; *command; command++)
        fprintf(stream, "  %-11s %s\n", (*command)->name, (*command)->summary);
    fprintf(stream,
            "\n%s\nTry it with no hardware:\n  busgauge read sim:gca-incl+gsh-half+gsv6-ft\n\n"
            "'busgauge help COMMAND' explains a command; 'busgauge --version' gives the version.\n"
            "Exit status: 0 done, 1 failed, 2 wrong usage, 3 a check found faults.\n",
            cli_sources_help);
}

static void print_flag(FILE *stream, const cli_flag *flag) {
    int column =
        flag->letter ? fprintf(stream, "  -%c, ", flag->letter) : fprintf(stream, "      ");
    column += fprintf(stream, "--%s%s%s", flag->name, flag->value ? " " : "",
                      flag->value ? flag->value : "");
    if (column > HELP_COLUMN - 2)
        column = LINE_WIDTH;
    for (const char *word = flag->help; *word; word += strspn(word, " ")) {
        int length = (int)strcspn(word, " ");
        if (column + 1 + length > LINE_WIDTH) {
            fputc('\n', stream);
            column = 0;
        }
        int gap = column < HELP_COLUMN ? HELP_COLUMN - column : 1;
        column += fprintf(stream, "%*s%.*s", gap, "", length, word);
        word += length;
    }
    fputc('\n', stream);
}

void cli_print_help(FILE *stream, const cli_command *command) {
    fprintf(stream, "Usage: busgauge %s %s [OPTION]...\n\n%s\nOptions:\n", command->name,
            command->operands, command->description);
    for (const cli_flag *flag = command->flags; flag->name; flag++)
        print_flag(stream, flag);
    print_flag(stream, &(cli_flag){.name = "help", .help = "show this text", .letter = 'h'});
    if (strstr(command->operands, "SOURCE"))
        fprintf(stream, "\n%s", cli_sources_help);
    if (!command->examples)
        return;
    fputs("\nExamples:\n", stream);
    for (const char *line = command->examples; *line; line += strspn(line, "\n")) {
        int length = (int)strcspn(line, "\n");
        fprintf(stream, "  %.*s\n", length, line);
        line += length;
    }
}
