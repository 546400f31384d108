#include <errno.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "api/bus.h"
#include "api/replay.h"
#include "support/clock.h"
#include "support/thread.h"

enum {
    /* Frames taken at a time, so that a flood cannot keep deadlines or the user waiting. */
    BATCH = 256,
    REALTIME_PRIORITY = 49 /* just under the kernel's interrupt threads */
};

#define REOPEN_NS (250 * BG_MS)
/* So that a wait on twins that send nothing can be interrupted. */
#define LONGEST_LEAP_NS BG_SECOND

uint64_t bg_bus_now_ns(const bg_bus *bus) {
    return bus->real_time ? bg_clock_now_ns() : bus->network.now_ns;
}

/* A link that fails while samples flow is waited for; before that, the user hears of it. */
static bool is_broken(const bg_bus *bus) {
    return !bus->link && !bus->replay && (!bus->started || bus->sim);
}

/* The link ----------------------------------------------------------------------------------- */

BG_NOINLINE static void tap_sent(bg_bus *bus, const bg_frame *frame) {
    bg_frame sent = *frame;
    sent.time_ns = bus->network.now_ns;
    bus->tap(bus->tap_context, &sent, true);
}

bool bg_pump_send(void *context, const bg_frame *frame) {
    bg_bus *bus = context;
    if (!bus->link || bus->link_error.code != BG_OK || bus->network.passive)
        return false;
    bg_result result =
        bus->link->ops->send(bus->link, frame, bus->network.now_ns, &bus->link_error);
    if (BG_RARELY(result != BG_OK)) {
        bus->link_error.code = result == BG_TIMEOUT ? BG_OK : result;
        return false;
    }
    if (BG_RARELY(bus->tap))
        tap_sent(bus, frame);
    return true;
}

BG_NOINLINE static void drop_link(bg_bus *bus) {
    if (bus->network.reading)
        bg_network_event(&bus->network, BG_WARNING, 0, "%s; trying again", bus->link_error.message);
    bus->dropped_frames += bus->link->dropped;
    bg_link_close(bus->link);
    bus->link = NULL;
    bus->reopen_ns = bus->network.now_ns + REOPEN_NS;
}

BG_NOINLINE static void reopen_link(bg_bus *bus) {
    bg_error error;
    pthread_mutex_unlock(&bus->lock);
    bg_link *link = bg_source_reopen(bus, &error);
    pthread_mutex_lock(&bus->lock);
    bg_network *network = &bus->network;
    network->now_ns = bg_clock_now_ns();
    bus->reopen_ns = network->now_ns + REOPEN_NS;
    if (!link)
        return;
    bus->link = link;
    bus->link_error.code = BG_OK;
    network->bitrate = link->bitrate;
    bg_network_event(network, BG_INFO, 0, "%s is back", bus->name);
    /* Anything may have happened out of sight. */
    bus->noted_drops = 0;
    for (size_t id = 0; id < network->member_limit; id++)
        if (network->members[id])
            bg_member_doubt(network->members[id]);
    if (network->reading)
        network->master->ops->search(network->master, 0);
}

/* Returns false if frames are still waiting. */
static BG_ALWAYS_INLINE bool take_frames(bg_bus *bus, uint64_t now_ns, int most) {
    bg_network *network = &bus->network;
    for (int count = 0; count < most; count++) {
        bg_frame frame;
        bg_error error;
        bg_result result = bus->link->ops->receive(bus->link, &frame, now_ns, &error);
        if (result != BG_OK) {
            if (result != BG_TIMEOUT)
                bus->link_error = error;
            return true;
        }
        bus->frames++;
        if (BG_RARELY(bus->link->dropped != bus->noted_drops)) {
            bus->noted_drops = bus->link->dropped;
            bg_network_missed_frames(network);
        }
        network->now_ns = bg_later(network->now_ns, bg_earlier(frame.time_ns, now_ns));
        if (BG_RARELY(bus->tap))
            bus->tap(bus->tap_context, &frame, false);
        bg_network_receive(network, &frame);
    }
    return false;
}

static BG_ALWAYS_INLINE void step(bg_bus *bus, uint64_t now_ns) {
    /* With frames still waiting, time moves only as far as the last one taken: nothing is overdue
     * just because we are behind. */
    bool caught_up = !bus->link || take_frames(bus, now_ns, BATCH);
    uint64_t next_ns = bg_network_process(&bus->network, caught_up ? now_ns : bus->network.now_ns);
    if (bus->link && bus->link_error.code != BG_OK)
        drop_link(bus);
    if (bus->link && bus->link->ops->deadline)
        next_ns = bg_earlier(next_ns, bus->link->ops->deadline(bus->link));
    if (bus->end_ns > now_ns)
        next_ns = bg_earlier(next_ns, bus->end_ns);
    bus->next_ns = caught_up ? next_ns : now_ns;
}

/* In virtual time, the CAN twins run on by themselves until one of their frames arrives. Most of
 * their events give none. */
static void leap(bg_bus *bus, uint64_t until_ns) {
    bg_network *network = &bus->network;
    bool silent = take_frames(bus, until_ns, 1);
    bus->next_ns = bg_network_process(network, silent ? until_ns : network->now_ns);
    if (bus->link_error.code != BG_OK)
        drop_link(bus);
    else if (bus->next_ns > network->now_ns + LONGEST_LEAP_NS)
        bus->next_ns = bg_earlier(bus->next_ns, bg_later(network->now_ns + LONGEST_LEAP_NS,
                                                         bus->link->ops->deadline(bus->link)));
    if (bus->end_ns > network->now_ns)
        bus->next_ns = bg_earlier(bus->next_ns, bus->end_ns);
}

/* The thread --------------------------------------------------------------------------------- */

/* Returns whether the user's blocking call is to be woken. */
BG_NOINLINE static bool tell_user(bg_bus *bus) {
    bool has_events = bus->events.head != bus->events.tail;
    if (bus->fd_in_use && !bus->ready_signalled && (has_events || bg_bus_has_news(bus, NULL))) {
        bus->ready_signalled = true;
        eventfd_write(bus->ready_fd, 1);
    }
    if (!bus->awaited || !(has_events || is_broken(bus) || bus->awaited(bus, bus->awaited_context)))
        return false;
    bus->awaited = NULL;
    return true;
}

static void ask_for_realtime(bg_bus *bus) {
    struct sched_param priority = {.sched_priority = REALTIME_PRIORITY};
    if (pthread_setschedparam(pthread_self(), SCHED_FIFO, &priority) != 0)
        bg_network_event(&bus->network, BG_WARNING, 0,
                         "real-time priority was refused; grant CAP_SYS_NICE or raise `ulimit -r`");
    if (mlockall(MCL_CURRENT | MCL_FUTURE) != 0)
        bg_network_event(&bus->network, BG_WARNING, 0,
                         "memory could not be locked; grant CAP_IPC_LOCK or raise `ulimit -l`");
}

BG_NOINLINE static void rest(bg_bus *bus, bool wake_user) {
    struct pollfd descriptors[] = {{bus->wake_fd, POLLIN, 0}, {-1, POLLIN, 0}};
    uint64_t until_ns = bus->next_ns;
    if (bus->link)
        descriptors[1].fd = bus->link->fd;
    else if (!bus->sim)
        until_ns = bg_earlier(until_ns, bus->reopen_ns);
    pthread_mutex_unlock(&bus->lock);
    /* Only now, or it would wake up to a lock that is taken. */
    if (wake_user)
        eventfd_write(bus->notify_fd, 1);
    bg_clock_poll_uncancellable(descriptors, 2, until_ns);
    eventfd_t count;
    if (BG_RARELY(descriptors[0].revents))
        eventfd_read(bus->wake_fd, &count);
    pthread_mutex_lock(&bus->lock);
}

static void *run_pump(void *context) {
    bg_bus *bus = context;
    /* By default the kernel may wake us 50 us late, which is half of the shortest cycle. */
    prctl(PR_SET_TIMERSLACK, 1UL, 0UL, 0UL, 0UL);
    pthread_mutex_lock(&bus->lock);
    if (bus->settings.realtime)
        ask_for_realtime(bus);
    while (!bus->quitting) {
        if (!bus->link && !bus->sim && bg_clock_now_ns() >= bus->reopen_ns)
            reopen_link(bus);
        step(bus, bg_clock_now_ns());
        rest(bus, tell_user(bus));
    }
    pthread_mutex_unlock(&bus->lock);
    return NULL;
}

bg_result bg_pump_start(bg_bus *bus, bg_error *error) {
    if (!bus->real_time)
        return BG_OK;
    /* A pump with real-time priority must not wait behind whatever preempts the user. */
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (bus->settings.realtime)
        pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&bus->lock, &attributes);
    pthread_mutexattr_destroy(&attributes);

    int failure = bg_thread_start(&bus->thread, run_pump, bus);
    bus->has_thread = failure == 0;
    errno = failure;
    return failure ? bg_fail_errno(error, "cannot start a thread for %s", bus->name) : BG_OK;
}

void bg_pump_stop(bg_bus *bus) {
    if (!bus->has_thread)
        return;
    pthread_mutex_lock(&bus->lock);
    bus->quitting = true;
    bg_bus_poke(bus);
    pthread_mutex_unlock(&bus->lock);
    pthread_join(bus->thread, NULL);
    pthread_mutex_destroy(&bus->lock);
}

/* The user's side ---------------------------------------------------------------------------- */

void bg_bus_enter(bg_bus *bus) {
    if (bus->real_time)
        pthread_mutex_lock(&bus->lock);
}

static void unlock(bg_bus *bus) {
    if (bus->real_time)
        pthread_mutex_unlock(&bus->lock);
}

/* The handler runs unlocked, so that a slow one cannot stall the bus. */
static void deliver_events(bg_bus *bus) {
    if (bus->events.head == bus->events.tail)
        return;
    bg_event event;
    for (int count = 0; count < BG_EVENT_CAPACITY && bg_events_take(&bus->events, &event);
         count++) {
        if (!bus->handler)
            continue;
        unlock(bus);
        bus->handler(bus->handler_context, (int64_t)event.time_ns + bus->epoch_offset_ns,
                     event.severity, event.node, event.text);
        bg_bus_enter(bus);
    }
}

void bg_bus_leave(bg_bus *bus) {
    deliver_events(bus);
    unlock(bus);
}

void bg_bus_poke(bg_bus *bus) {
    if (bus->real_time)
        eventfd_write(bus->wake_fd, 1);
    else
        bus->next_ns = bus->network.now_ns;
}

static void sleep_until_told(bg_bus *bus, bg_condition *condition, void *context,
                             uint64_t until_ns) {
    bus->awaited = condition;
    bus->awaited_context = context;
    unlock(bus);
    struct pollfd descriptor = {bus->notify_fd, POLLIN, 0};
    eventfd_t count;
    if (bg_clock_poll(&descriptor, 1, until_ns) > 0)
        eventfd_read(bus->notify_fd, &count);
    bg_bus_enter(bus);
    bus->awaited = NULL;
}

bg_result bg_bus_wait(bg_bus *bus, bg_condition *condition, void *context, uint64_t until_ns,
                      bg_error *error) {
    for (;;) {
        deliver_events(bus);
        if (bus->interrupted) {
            bus->interrupted = false;
            return bg_fail(error, BG_INTERRUPTED, "interrupted");
        }
        if (condition(bus, context))
            return BG_OK;
        if (is_broken(bus))
            return bg_fail(error, bus->link_error.code, "%s", bus->link_error.message);
        if (bus->replay) {
            bg_error failure;
            bg_result result = bg_replay_run(bus, until_ns, &failure);
            if (result != BG_OK)
                return bg_fail(error, result, "%s", failure.message);
            continue;
        }
        if (bg_bus_now_ns(bus) >= until_ns && (bus->real_time || bus->next_ns > until_ns))
            return bg_fail(error, BG_TIMEOUT, "nothing came from %s in time", bus->name);

        uint64_t next_ns = bg_later(bus->network.now_ns, bg_earlier(bus->next_ns, until_ns));
        if (bus->real_time)
            sleep_until_told(bus, condition, context, until_ns);
        else if (next_ns == BG_NEVER)
            return bg_fail(error, BG_END, "nothing more can happen on %s", bus->name);
        else if (bus->network.medium == BG_MEDIUM_CAN)
            leap(bus, next_ns);
        else
            step(bus, next_ns);
    }
}
