#ifndef BG_CLI_SUMMARY_H
#define BG_CLI_SUMMARY_H

#include "cli/cli.h"

/* Says what a bus lost, if anything, and on EtherCAT how well it kept its cycle. */
void cli_summarise(bg_bus *bus, const char *name);

#endif
