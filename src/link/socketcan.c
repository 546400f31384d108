/* A raw socket on a Linux CAN interface. */
#include <errno.h>
#include <libsocketcan.h>
#include <linux/can.h>
#include <linux/can/error.h>
#include <linux/can/raw.h>
#include <linux/capability.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "link/link.h"
#include "support/clock.h"
#include "support/error.h"

/* A controller that is restarted at once on a bad bus would keep disturbing the others. */
#define RESTART_NS (250 * BG_MS)

enum {
    BATCH_FRAMES = 32,
    RECEIVE_BUFFER_BYTES = 4 << 20,
    CONTROL_BYTES = CMSG_SPACE(sizeof(struct timespec)) + CMSG_SPACE(sizeof(uint32_t)),
    EXAMPLE_BITRATE = 250000,
    CLOCK_STEP_NS = 50000 /* a smaller change of the epoch offset is noise in measuring it */
};

typedef struct slot {
    struct canfd_frame frame;
    uint64_t time_ns;
    struct iovec vector;
    alignas(struct cmsghdr) uint8_t control[CONTROL_BYTES];
} slot;

typedef struct socketcan_link {
    bg_link link;
    char name[IFNAMSIZ];
    int64_t epoch_offset_ns;
    uint64_t latest_ns;
    uint32_t kernel_drops;
    bool may_restart;     /* it has a controller, and we have the right */
    uint64_t restart_ns;  /* when to look whether that is bus-off, or BG_NEVER */
    unsigned next, count; /* of the batch */
    struct mmsghdr messages[BATCH_FRAMES];
    slot slots[BATCH_FRAMES];
} socketcan_link;

static bg_result failed(const socketcan_link *self, const char *action, bg_error *error) {
    if (errno == ENETDOWN)
        return bg_fail(error, BG_ERROR_SYSTEM,
                       "%s has gone down; bring it back with: sudo ip link set %s up", self->name,
                       self->name);
    if (errno == ENODEV || errno == ENXIO)
        return bg_fail(error, BG_ERROR_NOT_FOUND, "%s has gone; check the adapter's cable",
                       self->name);
    return bg_fail_errno(error, "cannot %s %s", action, self->name);
}

static bg_result socketcan_send(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                                bg_error *error) {
    (void)now_ns;
    if (!bg_frame_is_classic_can(frame))
        return bg_fail(error, BG_ERROR_USAGE, "only classic CAN frames can be sent");
    struct can_frame raw = {.can_id = frame->id, .can_dlc = (uint8_t)frame->length};
    if (frame->flags & BG_FRAME_EXTENDED)
        raw.can_id |= CAN_EFF_FLAG;
    if (frame->flags & BG_FRAME_REMOTE)
        raw.can_id |= CAN_RTR_FLAG;
    else if (frame->length)
        memcpy(raw.data, frame->data, frame->length);
    if (write(link->fd, &raw, sizeof raw) >= 0)
        return BG_OK;
    if (errno == ENOBUFS || errno == EAGAIN || errno == EINTR)
        return BG_TIMEOUT;
    return failed((socketcan_link *)link, "send on", error);
}

/* Counts the kernel's drops, and returns the frame's time: in order, and not after `read_ns`. */
static uint64_t read_control(socketcan_link *self, struct msghdr *message, uint64_t read_ns) {
    uint64_t time_ns = read_ns;
    for (struct cmsghdr *item = CMSG_FIRSTHDR(message); item; item = CMSG_NXTHDR(message, item)) {
        if (item->cmsg_level == SOL_SOCKET && item->cmsg_type == SCM_TIMESTAMPNS) {
            struct timespec stamp;
            memcpy(&stamp, CMSG_DATA(item), sizeof stamp);
            time_ns = (uint64_t)stamp.tv_sec * BG_SECOND + (uint64_t)stamp.tv_nsec -
                      (uint64_t)self->epoch_offset_ns;
        } else if (item->cmsg_level == SOL_SOCKET && item->cmsg_type == SO_RXQ_OVFL) {
            uint32_t drops;
            memcpy(&drops, CMSG_DATA(item), sizeof drops);
            self->link.dropped += drops - self->kernel_drops;
            self->kernel_drops = drops;
        }
    }
    self->latest_ns = bg_later(self->latest_ns, bg_earlier(time_ns, read_ns));
    return self->latest_ns;
}

static bg_result read_batch(socketcan_link *self, bg_error *error) {
    int count = recvmmsg(self->link.fd, self->messages, BATCH_FRAMES, 0, NULL);
    if (count <= 0)
        return errno == EAGAIN || errno == EINTR ? BG_TIMEOUT : failed(self, "read from", error);
    int64_t offset_ns = bg_clock_epoch_offset_ns();
    if (llabs(offset_ns - self->epoch_offset_ns) > CLOCK_STEP_NS)
        self->epoch_offset_ns = offset_ns;
    uint64_t read_ns = bg_clock_now_ns();
    for (int i = 0; i < count; i++) {
        self->slots[i].time_ns = read_control(self, &self->messages[i].msg_hdr, read_ns);
        self->messages[i].msg_hdr.msg_controllen = CONTROL_BYTES;
    }
    self->next = 0;
    self->count = (unsigned)count;
    return BG_OK;
}

/* With restart-ms set, the kernel sees to it. */
static void restart_if_bus_off(socketcan_link *self, uint64_t now_ns) {
    int state;
    uint32_t restart_ms;
    self->restart_ns = BG_NEVER;
    if (can_get_state(self->name, &state) == 0 && state == CAN_STATE_BUS_OFF &&
        can_get_restart_ms(self->name, &restart_ms) == 0 && restart_ms == 0 &&
        can_do_restart(self->name) == 0)
        self->restart_ns = now_ns + RESTART_NS;
}

static bg_result socketcan_receive(bg_link *link, bg_frame *frame, uint64_t now_ns,
                                   bg_error *error) {
    socketcan_link *self = (socketcan_link *)link;
    if (now_ns >= self->restart_ns)
        restart_if_bus_off(self, now_ns);
    bg_result result = self->next < self->count ? BG_OK : read_batch(self, error);
    if (result != BG_OK)
        return result;
    /* A frame that came after the caller read its clock waits for the next call. */
    const slot *taken = &self->slots[self->next];
    if (taken->time_ns > now_ns)
        return BG_TIMEOUT;
    bool is_fd = self->messages[self->next++].msg_len == CANFD_MTU;
    canid_t id = taken->frame.can_id;
    if (id & CAN_ERR_FLAG && id & CAN_ERR_BUSOFF && self->may_restart)
        self->restart_ns = bg_earlier(self->restart_ns, now_ns + RESTART_NS);
    uint8_t most = is_fd ? CANFD_MAX_DLEN : CAN_MAX_DLEN;
    *frame = (bg_frame){
        .time_ns = taken->time_ns,
        .data = taken->frame.data,
        .id = id & (id & (CAN_EFF_FLAG | CAN_ERR_FLAG) ? CAN_EFF_MASK : CAN_SFF_MASK),
        .length = taken->frame.len < most ? taken->frame.len : most,
        .flags = (uint8_t)((id & CAN_EFF_FLAG ? BG_FRAME_EXTENDED : 0) |
                           (id & CAN_RTR_FLAG ? BG_FRAME_REMOTE : 0) |
                           (id & CAN_ERR_FLAG ? BG_FRAME_ERROR : 0) | (is_fd ? BG_FRAME_FD : 0)),
    };
    return BG_OK;
}

static uint64_t socketcan_deadline(bg_link *link) {
    const socketcan_link *self = (socketcan_link *)link;
    return self->next < self->count ? self->slots[self->next].time_ns : self->restart_ns;
}

static void socketcan_close(bg_link *link) {
    if (link->fd >= 0)
        close(link->fd);
    free(link);
}

/* The interface ------------------------------------------------------------------------------ */

/* Any socket will do for these questions, so they can be asked of a kernel without CAN. */
static bool ask(const char *name, unsigned long question, struct ifreq *request) {
    snprintf(request->ifr_name, sizeof request->ifr_name, "%s", name);
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return false;
    bool answered = ioctl(fd, question, request) == 0;
    close(fd);
    return answered;
}

static bool is_can(const char *name) {
    struct ifreq request = {0};
    return ask(name, SIOCGIFHWADDR, &request) && request.ifr_hwaddr.sa_family == ARPHRD_CAN;
}

static bg_result no_such_interface(const char *name, bool kernel_has_can, bg_error *error) {
    if (!kernel_has_can)
        return bg_fail(
            error, BG_ERROR_NOT_FOUND,
            "there is no interface %s, and this kernel has no CAN support; load it (sudo "
            "modprobe can_raw), or use slcan: or socketcand:, which need none",
            name);
    char others[200] = "";
    struct if_nameindex *all = if_nameindex();
    for (const struct if_nameindex *each = all; each && each->if_name; each++) {
        size_t length = strlen(others);
        if (is_can(each->if_name))
            snprintf(others + length, sizeof others - length, "%s%s", length ? ", " : "",
                     each->if_name);
    }
    if (all)
        if_freenameindex(all);
    if (*others)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "there is no interface %s; the CAN interfaces are %s", name, others);
    return bg_fail(
        error, BG_ERROR_NOT_FOUND,
        "there is no interface %s, nor any CAN interface; plug the adapter in, or make a "
        "virtual one: sudo ip link add %s up type vcan",
        name, name);
}

static bool may_change_interfaces(void) {
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct rights[_LINUX_CAPABILITY_U32S_3] = {{0}};
    return syscall(SYS_capget, &header, rights) == 0 &&
           rights[0].effective & CAP_TO_MASK(CAP_NET_ADMIN);
}

static bg_result check_interface(socketcan_link *self, uint32_t wanted, bg_error *error) {
    const char *name = self->name;
    struct ethtool_drvinfo about = {.cmd = ETHTOOL_GDRVINFO};
    struct ifreq request = {.ifr_data = (char *)&about};
    bool has_controller = ask(name, SIOCETHTOOL, &request) && strcmp(about.driver, "vcan") != 0 &&
                          strcmp(about.driver, "vxcan") != 0;
    if (!ask(name, SIOCGIFFLAGS, &request) || !(request.ifr_flags & IFF_UP)) {
        char settings[48] = "";
        if (has_controller)
            snprintf(settings, sizeof settings, " type can bitrate %u",
                     wanted ? (unsigned)wanted : EXAMPLE_BITRATE);
        return bg_fail(error, BG_ERROR_SYSTEM, "%s is down; bring it up: sudo ip link set %s up%s",
                       name, name, settings);
    }

    /* libsocketcan complains on stderr where there is no bit rate. An interface without a device
     * of its own, such as slcand's, has the driver "can" and seldom knows its rate. */
    struct can_bittiming timing = {0};
    if (has_controller && (wanted || strcmp(about.driver, "can") != 0) &&
        can_get_bittiming(name, &timing) != 0)
        timing.bitrate = 0;
    self->may_restart = timing.bitrate && may_change_interfaces();
    self->restart_ns = BG_NEVER;
    self->link.bitrate = timing.bitrate ? timing.bitrate : wanted;
    /* A controller's clock may not divide to the very rate that it was set to. */
    if (wanted && llabs((long long)self->link.bitrate - wanted) > wanted / 200)
        return bg_fail(error, BG_ERROR_DEVICE,
                       "%s runs at %u bit/s, not %u; leave the bit rate out, or change it: sudo ip "
                       "link set %s down && sudo ip link set %s up type can bitrate %u",
                       name, (unsigned)timing.bitrate, (unsigned)wanted, name, name,
                       (unsigned)wanted);
    return BG_OK;
}

static bool set_option(const socketcan_link *self, int level, int name, int value) {
    return setsockopt(self->link.fd, level, name, &value, sizeof value) == 0;
}

static bg_result start(socketcan_link *self, const char *name, uint32_t bitrate, bg_error *error) {
    if (!*name)
        return bg_fail(error, BG_ERROR_USAGE, "can needs an interface, as in can:can0");
    self->link.fd = socket(PF_CAN, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, CAN_RAW);
    bool kernel_has_can = self->link.fd >= 0 || (errno != EAFNOSUPPORT && errno != EPROTONOSUPPORT);
    if (self->link.fd < 0 && kernel_has_can)
        return bg_fail_errno(error, "cannot make a CAN socket for %s", name);
    unsigned index = strlen(name) < sizeof self->name ? if_nametoindex(name) : 0;
    if (!index)
        return no_such_interface(name, kernel_has_can, error);
    memcpy(self->name, name, strlen(name) + 1);
    if (!is_can(name))
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "%s is not a CAN interface; \"ip link show type can\" lists those, and an "
                       "EtherCAT segment is ecat:%s",
                       name, name);
    if (!kernel_has_can)
        return bg_fail(
            error, BG_ERROR_SYSTEM,
            "this kernel has no raw CAN sockets for %s; load them: sudo modprobe can_raw", name);
    bg_result result = check_interface(self, bitrate, error);
    if (result != BG_OK)
        return result;

    /* Without privileges the buffer is cut down to net.core.rmem_max. */
    if (!set_option(self, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES))
        set_option(self, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
    set_option(self, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    set_option(self, SOL_SOCKET, SO_RXQ_OVFL, 1);
    set_option(self, SOL_CAN_RAW, CAN_RAW_ERR_FILTER, CAN_ERR_MASK);
    set_option(self, SOL_CAN_RAW, CAN_RAW_FD_FRAMES, 1);
    struct sockaddr_can address = {.can_family = AF_CAN, .can_ifindex = (int)index};
    if (bind(self->link.fd, (struct sockaddr *)&address, sizeof address) != 0)
        return failed(self, "open", error);
    return BG_OK;
}

bg_link *bg_socketcan_open(const char *interface, uint32_t bitrate, bg_error *error) {
    static const bg_link_ops ops = {.send = socketcan_send,
                                    .receive = socketcan_receive,
                                    .deadline = socketcan_deadline,
                                    .close = socketcan_close};
    socketcan_link *self = calloc(1, sizeof *self);
    if (!self) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    self->link = (bg_link){.ops = &ops, .medium = BG_MEDIUM_CAN, .fd = -1};
    for (size_t i = 0; i < BATCH_FRAMES; i++) {
        slot *each = &self->slots[i];
        each->vector = (struct iovec){&each->frame, sizeof each->frame};
        self->messages[i].msg_hdr = (struct msghdr){.msg_iov = &each->vector,
                                                    .msg_iovlen = 1,
                                                    .msg_control = each->control,
                                                    .msg_controllen = CONTROL_BYTES};
    }
    if (start(self, interface, bitrate, error) == BG_OK)
        return &self->link;
    socketcan_close(&self->link);
    return NULL;
}
