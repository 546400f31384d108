/* Opening the buses that a command names, and stopping them on a signal. */
#ifndef BG_CLI_SOURCE_H
#define BG_CLI_SOURCE_H

#include "cli/cli.h"

enum {
    CLI_MAX_SOURCES = 64
};

/* Flags for a command's table. */
/* clang-format off */
#define CLI_BUS_FLAGS \
    {"bitrate", "N", "the CAN bit rate, such as 250000", CLI_TO_BUS, 0}, \
    {"timeout", "MS", "how long to wait for a device's answer", CLI_TO_BUS, 0}, \
    {"fast", NULL, "run the twins of a sim: source in virtual time", CLI_TO_BUS, 0}, \
    {"state", "DIR", "keep the twins' EEPROMs in this folder", CLI_TO_BUS, 0}
#define CLI_LISTEN_FLAG \
    {"listen-only", NULL, "send nothing, and go by what is on the bus already", CLI_TO_BUS, 0}
#define CLI_DEVICE_FLAG \
    {"device", "MODEL@NODE", "take the node to be this model or file; may repeat", \
     CLI_TO_BUS | CLI_REPEATS, 0}
#define CLI_SENSOR_FLAGS \
    {"node", "N", "read only this node; may be repeated", CLI_TO_BUS | CLI_REPEATS, 0}, \
    {"rate", "HZ", "set the sensors to this many samples a second", CLI_TO_BUS, 0}, \
    {"duration", "S", "stop after this many seconds", CLI_TO_BUS, 0}
#define CLI_WATCH_FLAGS \
    {"tolerance", "X", "how far redundant channels may differ, in their SI unit", CLI_TO_BUS, 0}, \
    {"status-poll", "MS", "how often to ask for a status that no PDO carries; 0 is never", \
     CLI_TO_BUS, 0}, \
    {"realtime", NULL, "run the bus at real-time priority", CLI_TO_BUS, 0}
/* clang-format on */

/* Opens a source with the command's CLI_TO_BUS flags; its events go to stderr. From the first call
 * on, SIGINT, SIGTERM and SIGHUP interrupt every open bus. NULL on failure. */
bg_bus *cli_open(const cli_arguments *arguments, const char *source, bg_error *error);

/* With several sources, a failure must say which operand it is about. Gives `result`. */
bg_result cli_blame(const cli_arguments *arguments, size_t source, bg_result result,
                    bg_error *error);

/* NULL is allowed. */
void cli_close(bg_bus *bus);

/* Whether one of those signals has come. */
bool cli_stop_requested(void);

/* After a signal the program has a limited time to end, which this starts anew. */
void cli_note_progress(void);

/* Reads a NODE operand. The bus has the last word on how high it may be. */
bg_result cli_parse_node(const char *text, unsigned *node, bg_error *error);

#endif
