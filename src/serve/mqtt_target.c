#include "serve/mqtt_target.h"

#include <ctype.h>
#include <mosquitto.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/text_file.h"

#define URL_FORM "mqtt[s]://[USER@]HOST[:PORT][/PREFIX]"
#define PASSWORD_PLACES "--mqtt-password-file or BUSGAUGE_MQTT_PASSWORD"
#define DIGITS "0123456789"

enum {
    PLAIN_PORT = 1883,
    TLS_PORT = 8883
};

char *serve_mqtt_level(char *level, const char *text) {
    for (; *text; text++) {
        unsigned char byte = (unsigned char)*text;
        if (byte < 0x80 && (isalnum(byte) || strchr("-_.:", byte)))
            *level++ = *text;
        else
            level += snprintf(level, 4, "%%%02X", byte);
    }
    *level = '\0';
    return level;
}

/* False if it does not fit in SERVE_MQTT_NAME_SIZE, or is not text that MQTT allows. */
static bool take_name(char *name, const char *start, const char *end) {
    size_t length = (size_t)(end - start);
    if (length >= SERVE_MQTT_NAME_SIZE ||
        mosquitto_validate_utf8(start, (int)length) != MOSQ_ERR_SUCCESS)
        return false;
    *(char *)mempcpy(name, start, length) = '\0';
    return true;
}

static bg_result parse_address(serve_mqtt_target *target, const char *start, const char *end,
                               bg_error *error) {
    bool bracketed = *start == '[';
    const char *host = start + bracketed, *host_end = host;
    while (host_end < end &&
           (isalnum((unsigned char)*host_end) || strchr(bracketed ? ":.%-_" : ".-_", *host_end)))
        host_end++;
    const char *port = host_end + (bracketed && *host_end == ']');
    if (host_end == host || (bracketed && port == host_end) || (port < end && *port != ':') ||
        !take_name(target->host, host, host_end))
        return bg_fail(error, BG_ERROR_USAGE, "the MQTT URL has no usable host; write " URL_FORM);
    long number = target->tls ? TLS_PORT : PLAIN_PORT;
    if (port < end)
        number = port + 1 + strspn(port + 1, DIGITS) == end ? strtol(port + 1, NULL, 10) : 0;
    if (number < 1 || number > UINT16_MAX)
        return bg_fail(error, BG_ERROR_USAGE, "the MQTT URL's port must be 1 to 65535");
    target->port = (int)number;
    snprintf(target->name, sizeof target->name, "%.*s:%d", (int)(port - start), start,
             target->port);
    return BG_OK;
}

bg_result serve_mqtt_parse_url(serve_mqtt_target *target, const char *url, bg_error *error) {
    *target = (serve_mqtt_target){.tls = strncasecmp(url, "mqtts://", strlen("mqtts://")) == 0};
    if (!target->tls && strncasecmp(url, "mqtt://", strlen("mqtt://")) != 0)
        return bg_fail(error, BG_ERROR_USAGE, "--mqtt takes " URL_FORM);
    const char *start = strchr(url, '/') + 2, *at = strrchr(start, '@');
    /* A password may hold a slash, so this looks beyond the host. */
    if (at && memchr(start, ':', (size_t)(at - start)))
        return bg_fail(error, BG_ERROR_USAGE,
                       "a password in the MQTT URL shows to every user of this machine; "
                       "use " PASSWORD_PLACES);
    if (strchr(start, '?'))
        return bg_fail(error, BG_ERROR_USAGE, "the MQTT URL takes no query; write " URL_FORM);
    const char *path = strchrnul(start, '/');
    at = memrchr(start, '@', (size_t)(path - start));
    if (at && (at == start || !take_name(target->user, start, at)))
        return bg_fail(error, BG_ERROR_USAGE, "the MQTT user must be 1 to 255 bytes of text");
    bg_result result = parse_address(target, at ? at + 1 : start, path, error);
    if (result != BG_OK)
        return result;
    const char *end = strchr(path, '\0');
    path += strspn(path, "/");
    while (end > path && end[-1] == '/')
        end--;
    if (!take_name(target->prefix, path, end) || strpbrk(path, "+#") || *path == '$')
        return bg_fail(error, BG_ERROR_USAGE,
                       "the MQTT prefix must be at most 255 bytes of text, with no + or # in it "
                       "and no $ in front");
    return BG_OK;
}

/* The file that a flag names, or else the systemd credential of that name if there is one. The unit
 * has an empty line stand in for one that is missing. */
static bg_result find_file(char *path, const char *given, const char *credential, bg_error *error) {
    const char *folder = getenv("CREDENTIALS_DIRECTORY");
    struct stat facts;
    if (given) {
        if (access(given, R_OK) != 0)
            return bg_fail_errno(error, "cannot read %s, given as --%s", given, credential);
        snprintf(path, PATH_MAX, "%s", given);
    } else if (!folder || snprintf(path, PATH_MAX, "%s/%s", folder, credential) >= PATH_MAX ||
               stat(path, &facts) != 0 || facts.st_size <= 1) {
        path[0] = '\0';
    }
    return BG_OK;
}

static bg_result find_certificates(serve_mqtt_target *target, const serve_mqtt_access *given,
                                   bg_error *error) {
    if (!target->tls && (given->ca_file || given->cert_file || given->key_file))
        return bg_fail(error, BG_ERROR_USAGE,
                       "certificates are of no use with mqtt://, which is not encrypted; "
                       "write mqtts://");
    if (!target->tls)
        return BG_OK;
    bg_result result = find_file(target->ca_file, given->ca_file, "mqtt-ca", error);
    if (result == BG_OK)
        result = find_file(target->cert_file, given->cert_file, "mqtt-cert", error);
    if (result == BG_OK)
        result = find_file(target->key_file, given->key_file, "mqtt-key", error);
    if (result == BG_OK && !target->cert_file[0] != !target->key_file[0])
        return bg_fail(error, BG_ERROR_USAGE, "--mqtt-cert and --mqtt-key go together");
    return result;
}

static bg_result take_password(serve_mqtt_target *target, const char *text, size_t length,
                               const char *origin, bg_error *error) {
    while (length && (text[length - 1] == '\n' || text[length - 1] == '\r'))
        length--;
    if (length >= sizeof target->password || memchr(text, '\n', length) ||
        memchr(text, '\0', length))
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s must hold the MQTT password alone, on one line of under %d bytes",
                       origin, SERVE_MQTT_PASSWORD_SIZE);
    memcpy(target->password, text, length);
    return BG_OK;
}

static bg_result find_password(serve_mqtt_target *target, const char *path, bg_error *error) {
    const char *variable = getenv("BUSGAUGE_MQTT_PASSWORD");
    char credential[PATH_MAX];
    if (!path && variable && variable[0])
        return take_password(target, variable, strlen(variable), "BUSGAUGE_MQTT_PASSWORD", error);
    if (!path && find_file(credential, NULL, "mqtt-password", NULL) == BG_OK && !credential[0])
        return BG_OK;
    uint8_t *bytes;
    size_t size;
    bg_error cause;
    /* The path goes unsaid: it may be the password itself, given by mistake. */
    const char *origin = path ? "the file of --mqtt-password-file" : "the credential mqtt-password";
    if (path && access(path, R_OK) != 0)
        return bg_fail_errno(error, "cannot read %s", origin);
    if (bg_file_read(path ? path : credential, 1, &bytes, &size, &cause) != BG_OK)
        return bg_fail(error, cause.code, "no MQTT password: %s", cause.message);
    bg_result result = take_password(target, size ? (char *)bytes : "", size, origin, error);
    if (size)
        explicit_bzero(bytes, size);
    free(bytes);
    if (result == BG_OK && path && !target->password[0])
        return bg_fail(error, BG_ERROR_FORMAT, "%s is empty", origin);
    return result;
}

bg_result serve_mqtt_find_target(serve_mqtt_target *target, const serve_mqtt_access *access,
                                 bg_error *error) {
    bg_result result = serve_mqtt_parse_url(target, access->url, error);
    if (result == BG_OK)
        result = find_certificates(target, access, error);
    if (result == BG_OK)
        result = find_password(target, access->password_file, error);
    if (result != BG_OK)
        return result;
    if (target->password[0] && !target->user[0])
        return bg_fail(error, BG_ERROR_USAGE,
                       "there is an MQTT password but no user; write " URL_FORM);
    if (!target->prefix[0]) {
        char machine[HOST_NAME_MAX + 1] = "";
        if (gethostname(machine, sizeof machine) != 0 || !machine[0])
            return bg_fail(error, BG_ERROR_USAGE,
                           "this machine has no name, so the MQTT URL needs a prefix");
        serve_mqtt_level(stpcpy(target->prefix, "busgauge/"), machine);
    }
    return BG_OK;
}
