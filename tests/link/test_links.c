/* The host's slcan and socketcand links, against scripted peers. */
#include "tests/support/test.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/can/error.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "link/link.h"
#include "support/clock.h"

#define PATIENCE_NS (60 * BG_SECOND)

/* Peers -------------------------------------------------------------------------------------- */

static bool hear(int fd, const char *text) {
    struct pollfd readable = {fd, POLLIN, 0};
    uint64_t until_ns = bg_clock_now_ns() + PATIENCE_NS;
    for (char byte; *text; text++) {
        if (bg_clock_poll(&readable, 1, until_ns) != 1 || read(fd, &byte, 1) != 1 || byte != *text)
            return false;
    }
    return true;
}

static bool say(int fd, const char *text) {
    return write(fd, text, strlen(text)) == (ssize_t)strlen(text);
}

/* In a child, hears and says the texts of `script` by turns. With `accepts`, `fd` is a listener. */
static pid_t play(int fd, bool accepts, const char *const *script) {
    pid_t child = fork();
    if (child != 0)
        return child;
    if (accepts)
        fd = accept(fd, NULL, NULL);
    for (; *script; script += 2) {
        if (!hear(fd, script[0]) || !say(fd, script[1]))
            _exit(1);
    }
    _exit(0);
}

#define SCRIPT(...) ((const char *const[]){__VA_ARGS__, NULL})

static void assert_played(pid_t child) {
    int status;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
}

typedef struct pty {
    int fd, held; /* without the second, the first would read as hung up */
    char path[64];
} pty;

static pty open_pty(void) {
    pty made = {.fd = posix_openpt(O_RDWR | O_NOCTTY)};
    assert_int_equal(unlockpt(made.fd) | ptsname_r(made.fd, made.path, sizeof made.path), 0);
    made.held = open(made.path, O_RDWR | O_NOCTTY);
    return made;
}

static void close_pty(pty *made) {
    close(made->fd);
    close(made->held);
}

static int open_listener(char source[64]) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    assert_int_equal(bind(fd, (struct sockaddr *)&address, size), 0);
    assert_int_equal(listen(fd, 1) | getsockname(fd, (struct sockaddr *)&address, &size), 0);
    snprintf(source, 64, "127.0.0.1:%u/can1", ntohs(address.sin_port));
    return fd;
}

static bg_frame frame;
static bg_error error;

/* Waits in real time, but tells the link that it is `now_ns`. */
static bg_result receive_at(bg_link *link, uint64_t now_ns) {
    uint64_t until_ns = bg_clock_now_ns() + PATIENCE_NS;
    struct pollfd readable = {link->fd, POLLIN, 0};
    bg_result result;
    while ((result = link->ops->receive(link, &frame, now_ns, &error)) == BG_TIMEOUT &&
           bg_clock_poll(&readable, 1, until_ns) == 1)
        continue;
    return result;
}

static void assert_receives(bg_link *link, uint32_t id, const char *data) {
    assert_int_equal(receive_at(link, BG_SECOND), BG_OK);
    assert_int_equal(frame.id, id);
    assert_int_equal(frame.length, strlen(data));
    assert_memory_equal(frame.data, data, strlen(data));
}

static bg_result send_request(bg_link *link) {
    bg_frame request = {.id = 0x604, .data = (const uint8_t *)"\x40\x0A", .length = 2};
    return link->ops->send(link, &request, BG_SECOND, &error);
}

/* slcan -------------------------------------------------------------------------------------- */

TEST(slcan_copes_with_acknowledgements_time_stamps_and_split_lines) {
    pty port = open_pty();
    pid_t child =
        play(port.fd, false, SCRIPT("\rC\rV\r", "\r\aV1013\r", "S5\rO\r", "\r\rt7011051234\r"));
    bg_link *link = bg_slcan_open(port.path, 0, false, &error);
    assert_played(child);
    assert_non_null(link);
    assert_int_equal(link->bitrate, 250000);
    assert_receives(link, 0x701, "\x05");

    assert_true(say(port.fd, "V1013\rz\rt1812"));
    assert_int_equal(link->ops->receive(link, &frame, BG_SECOND, &error), BG_TIMEOUT);
    assert_true(say(port.fd, "4142\r\nt18\rt1821"
                             "43\r"));
    assert_receives(link, 0x181, "AB");
    assert_receives(link, 0x182, "C");
    assert_int_equal(link->dropped, 1);

    assert_int_equal(send_request(link), BG_OK);
    assert_true(say(port.fd, "\a"));
    assert_int_equal(receive_at(link, BG_SECOND), BG_OK);
    assert_int_equal(frame.flags, BG_FRAME_ERROR);
    assert_int_equal(frame.data[1], CAN_ERR_CRTL_TX_OVERFLOW);

    assert_null(bg_slcan_open(port.path, 0, false, &error));
    assert_contains(error.message, "in use by another program");
    close_pty(&port);
    assert_int_equal(receive_at(link, BG_SECOND), BG_ERROR_SYSTEM);
    assert_contains(error.message, "has gone");
    bg_link_close(link);
}

TEST(slcan_opens_an_adapter_that_answers_nothing) {
    pty port = open_pty();
    char path[80];
    snprintf(path, sizeof path, "%s@921600", port.path);
    bg_link *link = bg_slcan_open(path, 1000000, true, &error);
    assert_non_null(link);
    assert_int_equal(send_request(link), BG_ERROR_USAGE);
    bg_link_close(link);
    assert_true(hear(port.fd, "\rC\rV\rS8\rL\rC\r"));
    close_pty(&port);
}

TEST(slcan_reports_a_refused_bit_rate) {
    pty port = open_pty();
    /* A peer that a loaded machine holds up for too long looks like one that answers nothing. */
    bg_link *link = NULL;
    for (int attempt = 0; attempt == 0 || (link && attempt < 20); attempt++) {
        bg_link_close(link);
        close_pty(&port);
        port = open_pty();
        pid_t child = play(port.fd, false, SCRIPT("\rC\rV\r", "V1013\r", "S0\rO\r", "\a\a"));
        link = bg_slcan_open(port.path, 10000, false, &error);
        assert_played(child);
    }
    assert_null(link);
    assert_contains(error.message, "refuses to open at 10000 bit/s");
    close_pty(&port);
}

TEST(slcan_loses_nothing_while_the_adapter_is_slow) {
    pty port = open_pty();
    bg_link *link = bg_slcan_open(port.path, 0, false, &error);
    unsigned sent = 0;
    while (sent < 100000 && send_request(link) == BG_OK)
        sent++;
    assert_in_range(sent, 1000, 99999);
    assert_int_not_equal(link->ops->deadline(link), BG_NEVER);
    assert_true(hear(port.fd, "\rC\rV\rS5\rO\r"));
    for (unsigned i = 0; i < sent; i++) {
        assert_int_equal(link->ops->receive(link, &frame, BG_SECOND, &error), BG_TIMEOUT);
        assert_true(hear(port.fd, "t6042400A\r"));
    }
    assert_int_equal(link->ops->deadline(link), BG_NEVER);
    bg_link_close(link);
    close_pty(&port);
}

TEST(slcan_names_what_is_wrong_with_a_port) {
    assert_null(bg_slcan_open("/no/such/tty", 0, false, &error));
    assert_int_equal(error.code, BG_ERROR_NOT_FOUND);
    assert_contains(error.message, "no serial port /no/such/tty");
    assert_null(bg_slcan_open("/dev/null", 0, false, &error));
    assert_contains(error.message, "is not a serial port");
    assert_null(bg_slcan_open("/dev/null", 123456, false, &error));
    assert_int_equal(error.code, BG_ERROR_USAGE);
    assert_null(bg_slcan_open("/dev/null@7", 0, false, &error));
    assert_contains(error.message, "7 is no serial speed");
}

/* socketcand --------------------------------------------------------------------------------- */

TEST(socketcand_keeps_the_servers_spacing_and_survives_its_end) {
    char source[64];
    int listener = open_listener(source);
    pid_t child = play(listener, true,
                       SCRIPT("", "< hi >", "< open can1 >", "< ok >", "< rawmode >",
                              "< ok >< frame 701 100.000000 05 >< fra", "< send 604 2 40 0A >",
                              "me 181 100.010000 4142 >< frame x >< frame 080 7.000000  >"));
    bg_link *link = bg_socketcand_open(source, 0, &error);
    assert_non_null(link);
    assert_receives(link, 0x701, "\x05");
    assert_int_equal(frame.time_ns, BG_SECOND);
    assert_int_equal(send_request(link), BG_OK);
    assert_int_equal(receive_at(link, BG_SECOND + 90 * BG_MS), BG_OK);
    assert_near((double)frame.time_ns, 1.010e9, 1e4);
    assert_int_equal(receive_at(link, BG_SECOND + 95 * BG_MS), BG_OK);
    assert_int_equal(frame.time_ns, BG_SECOND + 95 * BG_MS); /* the server's clock was set back */
    assert_int_equal(link->dropped, 1);

    assert_played(child);
    assert_int_equal(receive_at(link, 2 * BG_SECOND), BG_ERROR_SYSTEM);
    assert_contains(error.message, "has ended");
    for (uint64_t until_ns = bg_clock_now_ns() + PATIENCE_NS; send_request(link) == BG_OK;)
        assert_true(bg_clock_now_ns() < until_ns); /* and no SIGPIPE */
    bg_link_close(link);
    close(listener);
}

static void assert_refused(const char *const *script, const char *message) {
    char source[64];
    int listener = open_listener(source);
    pid_t child = play(listener, true, script);
    assert_null(bg_socketcand_open(source, 0, &error));
    assert_contains(error.message, message);
    assert_played(child);
    close(listener);
}

TEST(socketcand_names_what_is_wrong_with_a_server) {
    assert_refused(SCRIPT("", "< hi >", "< open can1 >", "< error could not open bus >"),
                   "says < error could not open bus >");
    assert_refused(SCRIPT("", "<html>"), "is not a socketcand server");
    assert_refused(SCRIPT("", "SSH-2.0\r\n"), "hung up");

    char source[64];
    int listener = open_listener(source);
    assert_null(bg_socketcand_open(source, 0, &error));
    assert_contains(error.message, "does not answer");
    close(listener);
    assert_null(bg_socketcand_open(source, 0, &error));
    assert_contains(error.message, "nothing listens at 127.0.0.1:");

    for (const char *const *bad =
             SCRIPT("", "127.0.0.1", "127.0.0.1:1", "127.0.0.1:0/can0", "127.0.0.1:65536/can0",
                    ":1/can0", "127.0.0.1:1/", "127.0.0.1:1/a>b");
         *bad; bad++) {
        assert_null(bg_socketcand_open(*bad, 0, &error));
        assert_int_equal(error.code, BG_ERROR_USAGE);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(slcan_copes_with_acknowledgements_time_stamps_and_split_lines),
        cmocka_unit_test(slcan_opens_an_adapter_that_answers_nothing),
        cmocka_unit_test(slcan_reports_a_refused_bit_rate),
        cmocka_unit_test(slcan_loses_nothing_while_the_adapter_is_slow),
        cmocka_unit_test(slcan_names_what_is_wrong_with_a_port),
        cmocka_unit_test(socketcand_keeps_the_servers_spacing_and_survives_its_end),
        cmocka_unit_test(socketcand_names_what_is_wrong_with_a_server),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
