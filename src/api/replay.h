/* A log as a source. Each bus in it gets a passive network, and all feed the one sample queue. The
 * clock is the log's: it moves from frame to frame. */
#ifndef BG_API_REPLAY_H
#define BG_API_REPLAY_H

#include "api/bus.h"
#include "formats/log.h"

/* Opens bus->source as a log, and sets bus->replay. */
bg_result bg_replay_open(bg_bus *bus, bg_error *error);
void bg_replay_close(bg_replay *replay);

/* Decodes until a batch of samples is ready, an event waits or the log ends. An empty pipe is
 * waited for until `until_ns` on the monotonic clock, and then gives BG_TIMEOUT. */
bg_result bg_replay_run(bg_bus *bus, uint64_t until_ns, bg_error *error);

/* Reads ahead a little, so that the channels are known. */
bg_result bg_replay_start(bg_bus *bus, bg_error *error);

/* Reads to the end, for the nodes alone. */
bg_result bg_replay_search(bg_bus *bus, bg_error *error);

/* NULL past the end. */
bg_network *bg_replay_network(const bg_replay *replay, size_t position);

bg_log *bg_replay_log(const bg_replay *replay);

#endif
