#include "api/sim_server.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "core/bytes.h"
#include "link/endpoint.h"
#include "link/packet.h"
#include "support/clock.h"
#include "support/error.h"

#define RETRY_NS BG_MS
#define ACCEPT_RETRY_NS (50 * BG_MS)

enum {
    BRIDGES = BG_SIM_SERVER_ENDPOINTS + BG_SIM_SERVER_CLIENTS,
    FRAMES_PER_TURN = 512,  /* so that a flood from one side leaves time for the rest */
    LARGEST_FRAME = 1536,   /* Ethernet's, with a tag */
    QUEUED_BITS = 256 * 160 /* the most that a client can leave waiting for the wire */
};

/* One direction of a bridge, with the frame for which there was no room yet. */
typedef struct lane {
    bool is_held;
    bg_frame held;
    uint8_t data[LARGEST_FRAME];
} lane;

/* Joins a link to the world with a link to the twins. */
typedef struct bridge {
    bg_link *outside, *inside;
    bool is_client;
    uint64_t linger_until_ns; /* once a client has gone, its last frames still cross the bus */
    lane inward, outward;
} bridge;

struct bg_sim_server {
    bg_sim *sim;
    void (*warn)(const char *message);
    bg_link *pacer; /* on CAN: hears nothing, and keeps the twins running while nobody is there */
    uint32_t bitrate;
    uint64_t accept_from_ns;
    int timer;
    uint64_t timer_ns; /* what it is set to */
    int listeners[BG_SIM_SERVER_ENDPOINTS];
    size_t listener_count, endpoint_count, bridge_count;
    bridge bridges[BRIDGES];
};

bg_sim_server *bg_sim_server_create(bg_sim *sim, void (*warn)(const char *message),
                                    bg_error *error) {
    bg_sim_server *server = calloc(1, sizeof *server);
    if (!server) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    server->sim = sim;
    server->warn = warn;
    server->timer_ns = BG_NEVER;
    server->timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
    if (server->timer < 0) {
        bg_fail_errno(error, "cannot make a timer");
        free(server);
        return NULL;
    }
    if (bg_sim_medium(sim) != BG_MEDIUM_CAN)
        return server;
    server->pacer = bg_sim_attach(sim, error);
    if (!server->pacer) {
        bg_sim_server_destroy(server);
        return NULL;
    }
    server->bitrate = server->pacer->bitrate;
    server->pacer->bitrate = 0;
    return server;
}

static void remove_bridge(bg_sim_server *server, bridge *gone) {
    bg_link_close(gone->outside);
    bg_link_close(gone->inside);
    memmove(gone, &server->bridges[--server->bridge_count], sizeof *gone);
}

void bg_sim_server_destroy(bg_sim_server *server) {
    if (!server)
        return;
    while (server->bridge_count)
        remove_bridge(server, server->bridges);
    for (size_t i = 0; i < server->listener_count; i++)
        close(server->listeners[i]);
    bg_link_close(server->pacer);
    close(server->timer);
    free(server);
}

/* Endpoints ---------------------------------------------------------------------------------- */

/* Takes over `outside`, which is NULL if it could not be opened. */
static bool add_bridge(bg_sim_server *server, bg_link *outside, bool is_client, bg_error *error) {
    bg_link *inside = outside ? bg_sim_attach(server->sim, error) : NULL;
    if (!inside) {
        bg_link_close(outside);
        return false;
    }
    server->bridges[server->bridge_count++] =
        (bridge){.outside = outside, .inside = inside, .is_client = is_client};
    return true;
}

static bool listen_slcan(bg_sim_server *server, const char *path, bg_error *error) {
    return add_bridge(server, bg_slcan_serve(path, error), false, error);
}

static bool listen_socketcand(bg_sim_server *server, const char *host_port, bg_error *error) {
    int listener = bg_socketcand_listen(host_port, error);
    if (listener >= 0)
        server->listeners[server->listener_count++] = listener;
    return listener >= 0;
}

static bool listen_can(bg_sim_server *server, const char *interface, bg_error *error) {
    return add_bridge(server, bg_socketcan_open(interface, 0, error), false, error);
}

static bool listen_ecat(bg_sim_server *server, const char *interface, bg_error *error) {
    return add_bridge(server, bg_packet_open(interface, error), false, error);
}

bg_result bg_sim_server_listen(bg_sim_server *server, const char *endpoint, bg_error *error) {
    static const struct {
        const char *scheme;
        bg_medium medium;
        bool (*listen)(bg_sim_server *server, const char *place, bg_error *error);
    } kinds[] = {{"slcan:", BG_MEDIUM_CAN, listen_slcan},
                 {"socketcand:", BG_MEDIUM_CAN, listen_socketcand},
                 {"can:", BG_MEDIUM_CAN, listen_can},
                 {"ecat:", BG_MEDIUM_ETHERCAT, listen_ecat}};
    bg_medium medium = bg_sim_medium(server->sim);
    size_t limit = medium == BG_MEDIUM_CAN ? BG_SIM_SERVER_ENDPOINTS : 1;
    for (size_t i = 0; i < BG_LENGTH(kinds); i++) {
        size_t length = strlen(kinds[i].scheme);
        if (strncmp(endpoint, kinds[i].scheme, length) != 0 || kinds[i].medium != medium)
            continue;
        if (server->endpoint_count == limit)
            return bg_fail(error, BG_ERROR_USAGE, "these twins can have %zu endpoint%s at most",
                           limit, limit == 1 ? "" : "s");
        bg_error problem = {0};
        if (!kinds[i].listen(server, endpoint + length, &problem))
            return bg_fail(error, problem.code, "%s", problem.message);
        server->endpoint_count++;
        return BG_OK;
    }
    return bg_fail(error, BG_ERROR_USAGE, "\"%s\" is no endpoint for %s", endpoint,
                   medium == BG_MEDIUM_CAN
                       ? "CANopen twins; use slcan:PATH, socketcand:HOST:PORT or can:INTERFACE"
                       : "EtherCAT twins; use ecat:INTERFACE");
}

static bool has_room_for_client(bg_sim_server *server) {
    size_t clients = 0;
    bridge *lingering = NULL;
    for (bridge *each = server->bridges; each < server->bridges + server->bridge_count; each++) {
        clients += each->is_client;
        if (!each->outside && (!lingering || each->linger_until_ns < lingering->linger_until_ns))
            lingering = each;
    }
    if (clients == BG_SIM_SERVER_CLIENTS && lingering)
        remove_bridge(server, lingering);
    return clients < BG_SIM_SERVER_CLIENTS || lingering;
}

static void accept_client(bg_sim_server *server, int listener, uint64_t now_ns) {
    if (!has_room_for_client(server))
        bg_socketcand_turn_away(listener);
    else if (!add_bridge(server, bg_socketcand_accept(listener), true, NULL))
        server->accept_from_ns = now_ns + ACCEPT_RETRY_NS; /* out of descriptors, perhaps */
}

/* Frames ------------------------------------------------------------------------------------- */

static void follow_bitrate(bg_sim_server *server, bridge *joined) {
    uint32_t bitrate = joined->outside->bitrate;
    if (!server->pacer || !bitrate || bitrate == joined->inside->bitrate)
        return;
    joined->inside->bitrate = bitrate;
    if (bitrate == server->bitrate)
        return;
    if (bg_sim_adopt_bitrate(server->sim, bitrate)) {
        server->bitrate = bitrate;
        for (bridge *each = server->bridges; each < server->bridges + server->bridge_count;
             each++) {
            if (each->outside && !each->outside->bitrate)
                each->inside->bitrate = bitrate;
        }
        return;
    }
    char message[160];
    snprintf(message, sizeof message,
             "a master uses %u bit/s on a bus of %u bit/s, so only twins set to its rate hear it",
             (unsigned)bitrate, (unsigned)server->bitrate);
    server->warn(message);
}

/* Passes frames on until there is none or no room. Gives BG_OK if there may be more. */
static bg_result carry(bg_sim_server *server, bridge *joined, lane *way, uint64_t now_ns,
                       bg_error *error) {
    bool inward = way == &joined->inward;
    bg_link *from = inward ? joined->outside : joined->inside;
    bg_link *to = inward ? joined->inside : joined->outside;
    for (unsigned count = 0; count < FRAMES_PER_TURN; count++) {
        bg_frame frame = way->held;
        frame.data = way->data;
        bg_result result = way->is_held ? BG_OK : from->ops->receive(from, &frame, now_ns, error);
        follow_bitrate(server, joined);
        if (result != BG_OK)
            return result;
        if (server->pacer ? !bg_frame_is_classic_can(&frame) : frame.length > sizeof way->data)
            continue;
        result = to->ops->send(to, &frame, now_ns, error);
        way->is_held = result == BG_TIMEOUT;
        if (way->is_held) {
            way->held = frame;
            if (!(frame.flags & BG_FRAME_REMOTE))
                memmove(way->data, frame.data, frame.length);
        }
        if (result != BG_OK)
            return result;
    }
    return BG_OK;
}

static uint64_t deadline_of(bg_link *link) {
    return link && link->ops->deadline ? link->ops->deadline(link) : BG_NEVER;
}

/* Sets `*again` if frames are left over. */
static bg_result serve_bridge(bg_sim_server *server, bridge *joined, uint64_t now_ns, bool *again,
                              bg_error *error) {
    bg_result in = carry(server, joined, &joined->inward, now_ns, error);
    if (in != BG_OK && in != BG_TIMEOUT)
        return in;
    bg_result out = carry(server, joined, &joined->outward, now_ns, error);
    *again |= in == BG_OK || out == BG_OK;
    return out == BG_TIMEOUT ? BG_OK : out;
}

/* Does all that is due, and says when more will be. */
static bg_result serve(bg_sim_server *server, uint64_t now_ns, uint64_t *next_ns, bg_error *error) {
    bool again = false;
    for (size_t i = server->bridge_count; i-- > 0;) {
        bridge *each = &server->bridges[i];
        bg_result result =
            each->outside ? serve_bridge(server, each, now_ns, &again, error) : BG_OK;
        if (result != BG_OK && !each->is_client)
            return result;
        if (result != BG_OK) {
            bg_link_close(each->outside);
            each->outside = NULL;
            each->inside->bitrate = 0;
            each->linger_until_ns = now_ns + QUEUED_BITS * BG_SECOND / server->bitrate;
        }
    }
    bg_frame nothing;
    if (server->pacer && !again)
        server->pacer->ops->receive(server->pacer, &nothing, now_ns, NULL);

    *next_ns = again ? now_ns : deadline_of(server->pacer);
    for (size_t i = server->bridge_count; i-- > 0;) {
        bridge *each = &server->bridges[i];
        uint64_t due_ns = each->linger_until_ns;
        if (each->outside)
            due_ns =
                bg_earlier(each->inward.is_held ? now_ns + RETRY_NS : deadline_of(each->outside),
                           each->outward.is_held ? now_ns + RETRY_NS : deadline_of(each->inside));
        else if (due_ns <= now_ns)
            remove_bridge(server, each);
        *next_ns = bg_earlier(*next_ns, due_ns);
    }
    return BG_OK;
}

/* A timeout in poll() would be cancelled when a frame comes, and so delay its reply. */
static void set_timer(bg_sim_server *server, uint64_t at_ns, uint64_t now_ns) {
    if (at_ns == server->timer_ns && at_ns > now_ns)
        return;
    struct itimerspec setting = {0};
    if (at_ns != BG_NEVER) /* and not 0, which would stop it */
        setting.it_value = (struct timespec){(time_t)(at_ns / BG_SECOND),
                                             (long)(at_ns % BG_SECOND) + (at_ns == 0)};
    timerfd_settime(server->timer, TFD_TIMER_ABSTIME, &setting, NULL);
    server->timer_ns = at_ns;
}

bg_result bg_sim_server_run(bg_sim_server *server, struct pollfd *own, size_t own_count,
                            bg_error *error) {
    struct pollfd all[BG_SIM_SERVER_OWN_DESCRIPTORS + BG_SIM_SERVER_ENDPOINTS + BRIDGES + 1];
    struct pollfd *listeners = all + own_count;
    memcpy(all, own, own_count * sizeof *own);
    for (bool is_wanted = false;;) {
        uint64_t now_ns = bg_clock_now_ns(), next_ns;
        /* Frames that came before a command go before it, so serve once more after waking. */
        bg_result result = bg_sim_record_until(server->sim, now_ns, error);
        if (result == BG_OK)
            result = serve(server, now_ns, &next_ns, error);
        if (result != BG_OK || is_wanted)
            return result;

        size_t count = own_count;
        bool accepts = now_ns >= server->accept_from_ns;
        for (size_t i = 0; i < server->listener_count; i++)
            all[count++] = (struct pollfd){accepts ? server->listeners[i] : -1, POLLIN, 0};
        for (const bridge *each = server->bridges; each < server->bridges + server->bridge_count;
             each++) {
            if (each->outside && !each->inward.is_held)
                all[count++] = (struct pollfd){each->outside->fd, POLLIN, 0};
        }
        all[count++] = (struct pollfd){server->timer, POLLIN, 0};
        set_timer(server, accepts ? next_ns : bg_earlier(next_ns, server->accept_from_ns), now_ns);
        if (bg_clock_poll(all, count, BG_NEVER) < 0) {
            if (errno == EINTR)
                continue;
            return bg_fail_errno(error, "cannot wait for the endpoints");
        }

        for (size_t i = 0; i < server->listener_count; i++) {
            if (listeners[i].revents)
                accept_client(server, server->listeners[i], now_ns);
        }
        for (size_t i = 0; i < own_count; i++) {
            own[i].revents = all[i].revents;
            is_wanted |= all[i].revents != 0;
        }
    }
}
