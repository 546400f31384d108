/* Offers twins to other people's masters, in real time. */
#ifndef BG_API_SIM_SERVER_H
#define BG_API_SIM_SERVER_H

#include <poll.h>

#include "sim/sim.h"

enum {
    BG_SIM_SERVER_ENDPOINTS = 16,
    BG_SIM_SERVER_CLIENTS = 64,       /* of all socketcand endpoints together */
    BG_SIM_SERVER_OWN_DESCRIPTORS = 4 /* that a caller may wait for */
};

typedef struct bg_sim_server bg_sim_server;

/* `sim` runs on the monotonic clock and must outlive the server. `warn` gets a sentence. */
bg_sim_server *bg_sim_server_create(bg_sim *sim, void (*warn)(const char *message),
                                    bg_error *error);
void bg_sim_server_destroy(bg_sim_server *server);

/* Adds slcan:PATH, socketcand:HOST:PORT, can:INTERFACE or ecat:INTERFACE. */
bg_result bg_sim_server_listen(bg_sim_server *server, const char *endpoint, bg_error *error);

/* Serves until one of the caller's descriptors is ready, or an endpoint fails. */
bg_result bg_sim_server_run(bg_sim_server *server, struct pollfd *own, size_t own_count,
                            bg_error *error);

#endif
