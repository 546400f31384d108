/* Which broker to publish to, and how to be let in. */
#ifndef BG_SERVE_MQTT_TARGET_H
#define BG_SERVE_MQTT_TARGET_H

#include <limits.h>
#include <stdbool.h>

#include "support/error.h"

enum {
    SERVE_MQTT_NAME_SIZE = 256,
    SERVE_MQTT_PASSWORD_SIZE = 4096 /* room for a signed token */
};

/* As the user gave them; each file may be NULL. */
typedef struct serve_mqtt_access {
    const char *url;
    const char *password_file, *ca_file, *cert_file, *key_file;
} serve_mqtt_access;

/* A text that is not set is "". */
typedef struct serve_mqtt_target {
    bool tls;
    int port;
    char host[SERVE_MQTT_NAME_SIZE], prefix[SERVE_MQTT_NAME_SIZE], user[SERVE_MQTT_NAME_SIZE];
    char name[SERVE_MQTT_NAME_SIZE + 16]; /* HOST:PORT, for messages */
    char password[SERVE_MQTT_PASSWORD_SIZE];
    char ca_file[PATH_MAX], cert_file[PATH_MAX], key_file[PATH_MAX];
} serve_mqtt_target;

/* Reads mqtt[s]://[USER@]HOST[:PORT][/PREFIX]. No message repeats any of it, since it may hold a
 * password by mistake. */
bg_result serve_mqtt_parse_url(serve_mqtt_target *target, const char *url, bg_error *error);

/* The same, completed from the files, the environment and systemd's credentials. */
bg_result serve_mqtt_find_target(serve_mqtt_target *target, const serve_mqtt_access *access,
                                 bg_error *error);

/* Makes any text one level of a topic, by percent-encoding, so no two texts share a level. It needs
 * 3 bytes for each of the text's, and 1 more. Returns where it put the terminator. */
char *serve_mqtt_level(char *level, const char *text);

#endif
