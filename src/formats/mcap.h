/* Samples as an MCAP file: a topic /BUS/NODE/CHANNEL for each series, with JSON messages. */
#ifndef BG_FORMATS_MCAP_H
#define BG_FORMATS_MCAP_H

#include "formats/sample_writer.h"

/* It never seeks, so the output may be a pipe. With regular ticks, a point is in a finished chunk
 * within BG_MCAP_CHUNK_NS. NULL if memory ran out. */
bg_sample_writer *bg_mcap_writer_create(bg_output *output);

#define BG_MCAP_CHUNK_NS 500000000

#endif
