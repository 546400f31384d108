#ifndef BG_CLI_TRACE_SUMMARY_H
#define BG_CLI_TRACE_SUMMARY_H

#include "api/trace.h"
#include "formats/output.h"

/* Prints the counts of `trace --summary` on stdout, which is still to be flushed. */
bg_result cli_print_trace_summary(const bg_trace *trace, bg_format format, bg_error *error);

#endif
