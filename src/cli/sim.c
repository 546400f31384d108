#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "api/models.h"
#include "api/sim_server.h"
#include "cli/cli.h"
#include "support/clock.h"

enum {
    LINE_BYTES = 8192,
    SLOWEST_BITRATE = 5000,
    FASTEST_BITRATE = 1000000
};

/* The command that is coming in on stdin. */
typedef struct console {
    char line[LINE_BYTES];
    size_t length;
    bool is_too_long;
} console;

static void answer_line(console *input, bg_sim *sim) {
    input->line[input->length] = '\0';
    const char *command = input->line + strspn(input->line, " \t\r");
    bg_error error;
    if (input->is_too_long)
        printf("error: a command has fewer than %d bytes\n", LINE_BYTES);
    else if (*command && bg_sim_command(sim, command, bg_clock_now_ns(), &error) != BG_OK)
        printf("error: %s\n", error.message);
    else if (*command)
        puts("ok");
    fflush(stdout);
    input->length = 0;
    input->is_too_long = false;
}

/* Returns false at the end of stdin. */
static bool read_commands(console *input, bg_sim *sim) {
    char bytes[LINE_BYTES];
    ssize_t count = read(STDIN_FILENO, bytes, sizeof bytes);
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        return true;
    for (ssize_t i = 0; i < count; i++) {
        if (bytes[i] == '\n')
            answer_line(input, sim);
        else if (input->length == sizeof input->line - 1)
            input->is_too_long = true;
        else /* a control character would break the answer that quotes it */
            input->line[input->length++] = (char)((unsigned char)bytes[i] < ' ' ? ' ' : bytes[i]);
    }
    if (count <= 0)
        answer_line(input, sim);
    return count > 0;
}

/* A descriptor that is readable once we are asked to end. */
static int catch_signals(void) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    struct sigaction hangup;
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN)
        sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    /* As a shell's background job, find stdin ended instead of being stopped for reading it. */
    signal(SIGTTIN, SIG_IGN);
    return signalfd(-1, &signals, SFD_CLOEXEC);
}

static bg_result serve(const cli_arguments *arguments, bg_sim *sim, bg_sim_server *server,
                       bool has_stdin, bg_error *error) {
    struct pollfd own[] = {{catch_signals(), POLLIN, 0},
                           {has_stdin ? STDIN_FILENO : -1, POLLIN, 0}};
    struct pollfd *ending = &own[0], *commands = &own[1];
    if (ending->fd < 0)
        return bg_fail_errno(error, "cannot catch signals");
    bg_result result = BG_OK;
    const char *endpoint;
    for (size_t i = 0; result == BG_OK && (endpoint = cli_value_at(arguments, "listen", i)); i++)
        result = bg_sim_server_listen(server, endpoint, error);
    const char *vcd_path = cli_value_at(arguments, "vcd", 0);
    if (result == BG_OK && vcd_path)
        result = bg_sim_record(sim, vcd_path, error);
    if (result == BG_OK) {
        puts("ready");
        fflush(stdout);
    }
    console input = {0};
    while (result == BG_OK && (result = bg_sim_server_run(server, own, 2, error)) == BG_OK &&
           !ending->revents) {
        if (!read_commands(&input, sim))
            commands->fd = -1;
    }
    close(ending->fd);
    return result == BG_OK ? bg_sim_end_recording(sim, error) : result;
}

/* With --state each node keeps a file open. */
static void allow_many_files(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static bg_sim *create_twins(const cli_arguments *arguments, bg_error *error) {
    static const char source_prefix[] = "sim:";
    uint64_t bitrate = 0;
    if (cli_number(arguments, "bitrate", SLOWEST_BITRATE, FASTEST_BITRATE, &bitrate, error) !=
        BG_OK)
        return NULL;
    char *twins = NULL;
    size_t size;
    FILE *joined = open_memstream(&twins, &size);
    for (size_t i = 0; joined && i < arguments->operand_count; i++) {
        const char *twin = arguments->operands[i];
        if (strncmp(twin, source_prefix, strlen(source_prefix)) == 0)
            twin += strlen(source_prefix);
        fprintf(joined, "%s%s", i ? "+" : "", twin);
    }
    bg_sim *sim = NULL;
    bg_sim_settings settings = {.catalogue = bg_models,
                                .bitrate = (uint32_t)bitrate,
                                .state_directory = cli_value(arguments, "state")};
    allow_many_files();
    if (joined && fclose(joined) == 0)
        sim = bg_sim_create(twins, &settings, bg_clock_now_ns(), error);
    else
        (void)bg_fail_memory(error);
    free(twins);
    return sim;
}

static void warn(const char *message) {
    cli_say("%s", message);
}

static cli_status run(const cli_arguments *arguments) {
    bg_error error;
    if (!cli_has(arguments, "listen")) {
        bg_error_set(
            &error, BG_ERROR_USAGE,
            "sim needs --listen ENDPOINT, such as --listen slcan:/tmp/can; to look at twins "
            "yourself, use: busgauge read sim:%s",
            arguments->operands[0]);
        return cli_fail(&error);
    }
    bool has_stdin = fcntl(STDIN_FILENO, F_GETFD) >= 0;
    bg_sim *sim = create_twins(arguments, &error);
    bg_sim_server *server = sim ? bg_sim_server_create(sim, warn, &error) : NULL;
    bool served = server && serve(arguments, sim, server, has_stdin, &error) == BG_OK;
    bg_sim_server_destroy(server);
    bg_sim_destroy(sim);
    return served ? CLI_DONE : cli_fail(&error);
}

static const cli_flag flags[] = {
    {"listen", "ENDPOINT", "where masters find the twins; may be repeated", CLI_REPEATS, 0},
    {"state", "DIR", "keep each twin's EEPROM in this folder", 0, 0},
    {"bitrate", "BITS", "the CAN bus's bit/s; by default the twins' factory rate", 0, 0},
    {"vcd", "FILE", "write the incremental outputs of cev58-inc to this file", 0, 0},
    {0},
};

const cli_command cli_sim_command = {
    .name = "sim",
    .operands = "TWIN...",
    .min_operands = 1,
    .max_operands = CLI_MANY,
    .summary = "run virtual sensors for another master",
    .description =
        "A twin is MODEL[@NODE][,KEY=VALUE]... A key is serial, bitrate, an option of the\n"
        "model, or an input in SI units: a number, sine:AMPLITUDE:HZ, ramp:PER_SECOND or\n"
        "csv:FILE. An endpoint is slcan:PATH (a pty, linked at PATH), can:INTERFACE,\n"
        "socketcand:HOST:PORT or ecat:INTERFACE.\n"
        "\n"
        "Prints \"ready\" once it listens, and runs until it is interrupted. It answers\n"
        "each of these commands on stdin with \"ok\" or \"error: ...\":\n"
        "  set NODE KEY VALUE\n"
        "  fault NODE NAME on|off\n"
        "  power NODE off|on|cycle\n"
        "  cable NODE off|on\n"
        "  noise off|KEY=VALUE...   (lose, duplicate, delay, cut, reboot, seed)\n",
    .examples = "busgauge sim gca@4,position=1.25 gsh --listen slcan:/tmp/can\n"
                "busgauge sim gsv6-ft --listen socketcand:localhost:29536 --state eeprom\n",
    .flags = flags,
    .run = run,
};
