/* Frames arrive in a ring that is shared with the kernel, so receiving takes no system call. */
#include "link/packet.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/ethtool.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "core/ethercat.h"
#include "support/clock.h"
#include "support/error.h"
#include "support/hints.h"

enum {
    SLOT_BYTES = 2048,
    SLOTS = 512, /* a long line's replies arrive in a burst */
    RING_BYTES = SLOTS * SLOT_BYTES,
    BLOCK_BYTES = 65536, /* a whole number of pages everywhere */
    /* A cycle looks into an empty ring twice. More may mean that an error is waking the caller. */
    IDLE_BEFORE_CHECK = 3,
    /* Most drivers drop frames silently without a carrier, so silence is a reason to ask. */
    UNANSWERED_BEFORE_CHECK = 64
};

typedef struct packet_link {
    bg_link link;
    unsigned unanswered, idle;
    bool listening;
    int64_t epoch_offset_ns;
    uint64_t latest_ns;
    uint8_t *ring;
    struct tpacket2_hdr *next; /* the slot to look at */
    struct tpacket2_hdr *lent; /* the slot of the frame that the caller has */
    char name[IFNAMSIZ];
} packet_link;

static int ask(const packet_link *self, unsigned long question, struct ifreq *answer) {
    memset(answer, 0, sizeof *answer);
    memcpy(answer->ifr_name, self->name, sizeof self->name);
    return ioctl(self->link.fd, question, answer);
}

/* IFF_RUNNING lags up to a second behind a new carrier; the driver's own answer does not. */
static bool has_carrier(const packet_link *self, unsigned flags) {
    struct ethtool_value value = {.cmd = ETHTOOL_GLINK};
    struct ifreq request = {.ifr_data = (char *)&value};
    memcpy(request.ifr_name, self->name, sizeof self->name);
    if (ioctl(self->link.fd, SIOCETHTOOL, &request) == 0)
        return value.data != 0;
    return flags & IFF_RUNNING;
}

BG_NOINLINE static bg_result check_state(const packet_link *self, bg_error *error) {
    struct ifreq answer;
    if (ask(self, SIOCGIFFLAGS, &answer) < 0)
        return bg_fail(error, BG_ERROR_NOT_FOUND, "the interface %s has gone", self->name);
    if (!(answer.ifr_flags & IFF_UP))
        return bg_fail(error, BG_ERROR_SYSTEM,
                       "the interface %s is down; bring it up with 'sudo ip link set %s up'",
                       self->name, self->name);
    if (!has_carrier(self, (unsigned short)answer.ifr_flags))
        return bg_fail(error, BG_ERROR_SYSTEM,
                       "the interface %s has no link; check the cable and the first device's power",
                       self->name);
    return BG_OK;
}

/* For errno after a send or a receive. */
BG_NOINLINE static bg_result explain(const packet_link *self, const char *action, bg_error *error) {
    int cause = errno;
    if (cause == EAGAIN || cause == EINTR)
        return BG_TIMEOUT;
    bg_result state = check_state(self, error);
    if (state != BG_OK)
        return state;
    if (cause == ENOBUFS || cause == ENETDOWN) /* a full queue, or down and up again */
        return BG_TIMEOUT;
    errno = cause;
    return bg_fail_errno(error, "cannot %s on %s", action, self->name);
}

/* Not by send(), which is a cancellation point, and so takes 50 instructions more. */
static bg_result send_frame(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                            bg_error *error) {
    (void)now_ns;
    packet_link *self = (packet_link *)link;
    self->idle = 0;
    if (syscall(SYS_sendto, (long)link->fd, frame->data, (size_t)frame->length, 0L, NULL, 0L) < 0)
        return explain(self, "send", error);
    return ++self->unanswered % UNANSWERED_BEFORE_CHECK ? BG_OK : check_state(self, error);
}

static bg_result refuse_frame(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                              bg_error *error) {
    (void)frame, (void)now_ns;
    return bg_fail(error, BG_ERROR_USAGE, "%s is only listened to", ((packet_link *)link)->name);
}

BG_NOINLINE static bg_result look_for_error(packet_link *self, bg_error *error) {
    int cause = 0;
    socklen_t size = sizeof cause;
    if (getsockopt(self->link.fd, SOL_SOCKET, SO_ERROR, &cause, &size) < 0 || cause == 0)
        return BG_TIMEOUT;
    errno = cause;
    return explain(self, "receive", error);
}

static void count_drops(packet_link *self) {
    struct tpacket_stats counts;
    socklen_t size = sizeof counts;
    if (getsockopt(self->link.fd, SOL_PACKET, PACKET_STATISTICS, &counts, &size) == 0)
        self->link.dropped += counts.tp_drops;
}

/* A listener reads frames in bursts, so the time of reading would bunch them. */
static uint64_t kernel_time_ns(packet_link *self, const struct tpacket2_hdr *slot,
                               uint64_t now_ns) {
    if (self->idle)
        self->epoch_offset_ns = bg_clock_epoch_offset_ns();
    uint64_t time_ns = slot->tp_sec * BG_SECOND + slot->tp_nsec - (uint64_t)self->epoch_offset_ns;
    if (time_ns > now_ns)
        time_ns = bg_earlier(time_ns, bg_clock_now_ns());
    return self->latest_ns = bg_later(self->latest_ns, time_ns);
}

static inline void lend(packet_link *self, struct tpacket2_hdr *slot, bg_frame *frame,
                        uint64_t time_ns) {
    uint8_t *next = (uint8_t *)slot + SLOT_BYTES;
    self->next = (void *)(next == self->ring + RING_BYTES ? self->ring : next);
    self->lent = slot;
    *frame = (bg_frame){.time_ns = time_ns,
                        .data = (const uint8_t *)slot + slot->tp_mac,
                        .length = (uint16_t)slot->tp_snaplen,
                        .flags = BG_FRAME_ETHERNET};
    self->unanswered = self->idle = 0;
}

/* Gives the last slot back to the kernel, and returns the status of the next. */
static inline uint32_t move_on(packet_link *self) {
    if (self->lent) {
        __atomic_store_n(&self->lent->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
        self->lent = NULL;
    }
    return __atomic_load_n(&self->next->tp_status, __ATOMIC_ACQUIRE);
}

static inline bg_result find_nothing(packet_link *self, bg_error *error) {
    return ++self->idle < IDLE_BEFORE_CHECK ? BG_TIMEOUT : look_for_error(self, error);
}

BG_NOINLINE static bg_result receive_any(bg_link *link, bg_frame *frame, uint64_t now_ns,
                                         bg_error *error) {
    packet_link *self = (packet_link *)link;
    for (uint32_t status; (status = move_on(self)) & TP_STATUS_USER; link->dropped++) {
        struct tpacket2_hdr *slot = self->next;
        if (status & TP_STATUS_LOSING)
            count_drops(self);
        lend(self, slot, frame, self->listening ? kernel_time_ns(self, slot, now_ns) : now_ns);
        if (slot->tp_len <= BG_ECAT_MAX_FRAME)
            return BG_OK;
    }
    return find_nothing(self, error);
}

/* The same for a master's usual cases, with no call that would make it save registers. */
static bg_result receive_reply(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error) {
    packet_link *self = (packet_link *)link;
    uint32_t status = move_on(self);
    if (!(status & TP_STATUS_USER))
        return find_nothing(self, error);
    if (BG_RARELY(status & TP_STATUS_LOSING || self->next->tp_len > BG_ECAT_MAX_FRAME))
        return receive_any(link, frame, now_ns, error);
    lend(self, self->next, frame, now_ns);
    return BG_OK;
}

static void close_link(bg_link *link) {
    packet_link *self = (packet_link *)link;
    if (self->ring)
        munmap(self->ring, RING_BYTES);
    if (link->fd >= 0)
        close(link->fd);
    free(link);
}

static bool map_ring(packet_link *self) {
    const int version = TPACKET_V2;
    const struct tpacket_req shape = {BLOCK_BYTES, RING_BYTES / BLOCK_BYTES, SLOT_BYTES, SLOTS};
    int fd = self->link.fd;
    if (setsockopt(fd, SOL_PACKET, PACKET_VERSION, &version, sizeof version) < 0 ||
        setsockopt(fd, SOL_PACKET, PACKET_RX_RING, &shape, sizeof shape) < 0)
        return false;
    void *ring = mmap(NULL, RING_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    self->ring = ring == MAP_FAILED ? NULL : ring;
    self->next = (void *)self->ring;
    return self->ring != NULL;
}

/* Only a socket for all protocols sees outgoing frames, so a filter has to keep the others out. */
static bool prepare_to_listen(packet_link *self, unsigned index) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_H | BPF_ABS, BG_ECAT_ETHERTYPE_AT),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, BG_ECAT_ETHERTYPE, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    struct sock_fprog filter = {BG_LENGTH(steps), steps};
    struct packet_mreq all = {.mr_ifindex = (int)index, .mr_type = PACKET_MR_PROMISC};
    int fd = self->link.fd;
    self->epoch_offset_ns = bg_clock_epoch_offset_ns();
    return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0 &&
           setsockopt(fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &all, sizeof all) == 0;
}

static bg_result open_socket(packet_link *self, unsigned index, bg_error *error) {
    /* With no protocol yet, so that nothing from another interface gets in before the bind. */
    int fd = self->link.fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 && (errno == EPERM || errno == EACCES))
        return bg_fail(error, BG_ERROR_PERMISSION,
                       "EtherCAT on %s needs CAP_NET_RAW; grant it with 'sudo setcap "
                       "cap_net_raw+ep PROGRAM', or run as root",
                       self->name);
    if (fd < 0)
        return bg_fail_errno(error, "cannot open a packet socket for %s", self->name);

    /* This also keeps out the loopback interface, which would hand our own frames back. */
    struct ifreq answer;
    if (ask(self, SIOCGIFHWADDR, &answer) == 0 && answer.ifr_hwaddr.sa_family != ARPHRD_ETHER)
        return bg_fail(error, BG_ERROR_USAGE,
                       "%s is not an Ethernet interface; for twins, use one end of a veth pair",
                       self->name);
    bg_result state = check_state(self, error);
    if (state != BG_OK)
        return state;

    if (!map_ring(self))
        return bg_fail_errno(error, "cannot set up a receive ring for %s", self->name);
    if (self->listening && !prepare_to_listen(self, index))
        return bg_fail_errno(error, "cannot listen on %s", self->name);
    /* A socket that is bound to one protocol sees no outgoing frames. */
    struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                  .sll_protocol =
                                      htons(self->listening ? ETH_P_ALL : BG_ECAT_ETHERTYPE),
                                  .sll_ifindex = (int)index};
    if (bind(fd, (const struct sockaddr *)&address, sizeof address) < 0)
        return bg_fail_errno(error, "cannot bind to %s", self->name);
    return BG_OK;
}

static bg_link *open_link(const char *interface, bool listening, bg_error *error) {
    static const bg_link_ops master = {
        .send = send_frame, .receive = receive_reply, .close = close_link};
    static const bg_link_ops listener = {
        .send = refuse_frame, .receive = receive_any, .close = close_link};
    size_t length = strlen(interface);
    unsigned index = length < IFNAMSIZ ? if_nametoindex(interface) : 0;
    if (index == 0) {
        bg_error_set(error, BG_ERROR_NOT_FOUND,
                     "there is no network interface '%s'; 'ip link' lists them", interface);
        return NULL;
    }
    packet_link *self = calloc(1, sizeof *self);
    if (!self) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    self->link =
        (bg_link){.ops = listening ? &listener : &master, .medium = BG_MEDIUM_ETHERCAT, .fd = -1};
    self->listening = listening;
    memcpy(self->name, interface, length + 1);
    if (open_socket(self, index, error) == BG_OK)
        return &self->link;
    close_link(&self->link);
    return NULL;
}

bg_link *bg_packet_open(const char *interface, bg_error *error) {
    return open_link(interface, false, error);
}

bg_link *bg_packet_listen(const char *interface, bg_error *error) {
    return open_link(interface, true, error);
}
