/* Both ends of slcan, on ptys, and of socketcand, on loopback. An input is an end, the size of the
 * pieces in which its text arrives, and the text. Connections are made once and kept, but for
 * `dialogues`, whose input is a kind of client and what it hears as it opens. */
#include <fcntl.h>
#include <netinet/in.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/slcan.h"
#include "link/endpoint.h"
#include "link/socketcand_text.h"
#include "link/tcp.h"
#include "tests/fuzz/fuzz.h"

typedef struct connection {
    bg_link *link;
    int far_fd;
} connection;

static int open_pty(void) {
    int fd = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    FUZZ_REQUIRE(fd >= 0 && grantpt(fd) == 0 && unlockpt(fd) == 0);
    return fd;
}

static connection open_slcan_host(void) {
    int fd = open_pty();
    return (connection){bg_slcan_open(ptsname(fd), 0, false, NULL), fd};
}

static connection open_slcan_adapter(void) {
    char folder[] = "/tmp/busgauge-XXXXXX", path[64];
    FUZZ_REQUIRE(mkdtemp(folder));
    snprintf(path, sizeof path, "%s/pty", folder);
    connection made = {.link = bg_slcan_serve(path, NULL)};
    made.far_fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK);
    unlink(path);
    rmdir(folder);
    return made;
}

static int listen_on_loopback(struct sockaddr_in *address) {
    *address = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof *address;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    FUZZ_REQUIRE(bind(fd, (struct sockaddr *)address, size) == 0 && listen(fd, 1) == 0 &&
                 getsockname(fd, (struct sockaddr *)address, &size) == 0);
    return fd;
}

static void *greet(void *fd) {
    static const char handshake[] = "< hi >< ok >< ok >";
    int listener = *(int *)fd;
    *(int *)fd = bg_tcp_accept(listener);
    FUZZ_REQUIRE(write(*(int *)fd, handshake, strlen(handshake)) > 0);
    close(listener);
    return NULL;
}

static bg_link *connect_socketcand(const struct sockaddr_in *address, bg_error *error) {
    char name[64];
    snprintf(name, sizeof name, "127.0.0.1:%u/can0", ntohs(address->sin_port));
    return bg_socketcand_open(name, 0, error);
}

static connection open_socketcand_client(void) {
    struct sockaddr_in address;
    connection made = {.far_fd = listen_on_loopback(&address)};
    pthread_t server;
    FUZZ_REQUIRE(pthread_create(&server, NULL, greet, &made.far_fd) == 0);
    made.link = connect_socketcand(&address, NULL);
    pthread_join(server, NULL);
    return made;
}

static connection open_socketcand_server(void) {
    struct sockaddr_in address;
    int listener = listen_on_loopback(&address);
    bg_tcp_address server = {.host = "127.0.0.1"};
    snprintf(server.port, sizeof server.port, "%u", ntohs(address.sin_port));
    connection made = {.far_fd = bg_tcp_connect(&server, BG_NEVER, NULL)};
    made.link = bg_socketcand_accept(listener);
    close(listener);
    return made;
}

/* Each frame that comes in goes out again. */
static void feed(const connection *end, const void *text, size_t size) {
    static uint64_t now_ns;
    bg_link *link = end->link;
    FUZZ_REQUIRE(write(end->far_fd, text, size) == (ssize_t)size);
    do {
        now_ns += BG_MS;
        for (bg_frame frame; link->ops->receive(link, &frame, now_ns, NULL) == BG_OK;) {
            FUZZ_REQUIRE(frame.length <= (frame.flags & BG_FRAME_FD ? BG_SLCAN_DATA : 8));
            FUZZ_REQUIRE(frame.time_ns <= now_ns);
            fuzz_touch(frame.data, frame.length);
            link->ops->send(link, &frame, now_ns, NULL);
        }
    } while (link->ops->deadline(link) <= now_ns);
    for (char answer[4096]; read(end->far_fd, answer, sizeof answer) > 0;)
        continue;
}

/* In a link's buffer the sanitizer would miss a read past the message's end. */
static void parse_alone(const fuzz_input *input) {
    const char *text = (const char *)input->bytes;
    bg_frame frame, again;
    uint8_t data[BG_SLCAN_DATA], data_again[BG_SLCAN_DATA];
    char line[BG_SLCAN_FRAME_TEXT];
    bg_slcan_decode_bitrate(text, input->size);
    bg_socketcand_parse(text, input->size, &frame, data);
    if (!bg_slcan_decode(text, input->size, &frame, data) || !bg_frame_is_classic_can(&frame))
        return;
    size_t length = bg_slcan_encode(&frame, BG_SLCAN_NO_TIME, line);
    FUZZ_REQUIRE(bg_slcan_decode(line, length - 1, &again, data_again));
    FUZZ_REQUIRE(again.id == frame.id && again.flags == frame.flags &&
                 again.length == frame.length);
}

static void run(fuzz_input *input) {
    static connection (*const openers[])(void) = {open_slcan_host, open_slcan_adapter,
                                                  open_socketcand_client, open_socketcand_server};
    static connection ends[BG_LENGTH(openers)];
    size_t which = fuzz_byte(input) % BG_LENGTH(ends), piece = 7 + 7U * fuzz_byte(input);
    if (!ends[which].link)
        ends[which] = openers[which]();
    FUZZ_REQUIRE(ends[which].link && ends[which].far_fd >= 0);
    parse_alone(input);
    for (size_t at = 0; at < input->size; at += piece)
        feed(&ends[which], input->bytes + at, input->size - at < piece ? input->size - at : piece);
    feed(&ends[which], ">\r", 2);
}

static void seed(void) {
    static const char *const texts[2][6] = {
        {"t18420102", "T1FFFFFFF80102030405060708EA5F", "s031C", "R000001233\rr7040\r\a",
         "d1239000102030405060708090A0B\r", "C\rS5\rZ1\rM00000000\rV\rN\rL\rO\rt0000\rF\r"},
        {"< frame 184 1700000000.123456 0102030405060708 ", "< send 604 8 40 0 10 0 0 0 0 0 ",
         "< frame 1FFFFFFF 1.5  >< error 004 1.000001 >", "< error no such bus >< hi >< ok >",
         "< open can0 >< rawmode >< send 00000123 1 f >", "< echo >< bcmmode >"}};
    for (unsigned end = 0; end < 4; end++)
        for (size_t i = 0; i < BG_LENGTH(texts[0]); i++)
            fprintf(fuzz_new_seed(), "%c\x10%s", end, texts[end / 2][i]);
    fprintf(fuzz_new_seed(), "%c\xFF%5000s", 0, "t");
}

const fuzz_target fuzz_links = {"links", run, seed};

/* Opening dialogues -------------------------------------------------------------------------- */

typedef struct far_end {
    int fd;
    const fuzz_input *input;
} far_end;

static void await_readable(int fd) {
    FUZZ_REQUIRE(poll(&(struct pollfd){fd, POLLIN, 0}, 1, -1) == 1);
}

static void *answer_and_hang_up(void *context) {
    far_end *end = context;
    await_readable(end->fd);
    int fd = bg_tcp_accept(end->fd);
    send(fd, end->input->bytes, end->input->size, MSG_NOSIGNAL);
    shutdown(fd, SHUT_WR);
    end->fd = fd;
    return NULL;
}

/* The host discards what comes before its first command. The versions spare it a timeout. */
static void *answer_as_adapter(void *context) {
    static const char versions[] = "\rV1\rV1\r";
    const far_end *end = context;
    await_readable(end->fd);
    (void)!write(end->fd, end->input->bytes, end->input->size);
    (void)!write(end->fd, versions, strlen(versions));
    return NULL;
}

static void run_dialogue(fuzz_input *input) {
    static struct sockaddr_in address;
    static int listener = -1;
    if (listener < 0)
        listener = listen_on_loopback(&address);
    unsigned kind = fuzz_byte(input) % 3;
    far_end end = {kind ? open_pty() : listener, input};
    pthread_t thread;
    FUZZ_REQUIRE(
        !pthread_create(&thread, NULL, kind ? answer_as_adapter : answer_and_hang_up, &end));
    bg_error error = {0};
    bg_link *link = kind ? bg_slcan_open(ptsname(end.fd), 0, kind == 2, &error)
                         : connect_socketcand(&address, &error);
    pthread_join(thread, NULL);
    if (!link)
        fuzz_check_refusal(&error);
    for (bg_frame frame; link && link->ops->receive(link, &frame, BG_SECOND, NULL) == BG_OK;)
        fuzz_touch(frame.data, frame.length);
    bg_link_close(link);
    close(end.fd);
}

static void seed_dialogues(void) {
    static const char *const servers[] = {"< hi >< ok >< ok >< frame 184 1.000001 01 >",
                                          "< hi >< error could not open bus >", "SSH-2.0\r\n"};
    static const char *const adapters[] = {"\r\aV1013\r\r\rt18420102\r", "\r\rV1\r\r\a",
                                           "abc1234 example.org/adapter\r"};
    for (unsigned i = 0; i < BG_LENGTH(servers); i++) {
        fprintf(fuzz_new_seed(), "%c%s", 0, servers[i]);
        fprintf(fuzz_new_seed(), "%c%s", 1 + i % 2, adapters[i]);
    }
}

const fuzz_target fuzz_dialogues = {"dialogues", run_dialogue, seed_dialogues};
