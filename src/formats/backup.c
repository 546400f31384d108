#include "formats/backup.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/canopen.h"
#include "core/objects.h"
#include "formats/eds.h"
#include "formats/eds_ini.h"
#include "support/text_file.h"

void bg_backup_write(FILE *stream, const bg_backup *backup, const char *file_name) {
    bool can = backup->medium == BG_MEDIUM_CAN;
    fprintf(stream, "[Busgauge]\r\nBackupFormat=%d\r\nBus=%s\r\nModel=%s\r\nSerialNumber=%u\r\n",
            BG_BACKUP_FORMAT, can ? "CANopen" : "EtherCAT", backup->model, backup->serial);
    /* A DCF's NodeID ends at 127. */
    if (backup->node > BG_MAX_NODE_ID)
        fprintf(stream, "Position=%u\r\n", backup->node);
    fputs("\r\n", stream);
    bg_device_description device = *backup->device;
    device.node_id = backup->node > BG_MAX_NODE_ID ? 0 : (uint8_t)backup->node;
    bg_eds_write(stream, &device, file_name, true);
    fputs("\r\n[BusgaugeEnd]\r\nComplete=1\r\n", stream);
}

static bool starts_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

/* Whether a defect that the reader worked around may have cost or changed a value. A decimal comma
 * ("… is read as") does not; a number that wrapped around ("…; it is read as") does. */
static bool endangers_value(const char *warning) {
    if (starts_with(warning, "ParameterValue") || starts_with(warning, "the value") ||
        starts_with(warning, "NodeID"))
        return strstr(warning, "; it is ") != NULL;
    return strstr(warning, "passed over") || strstr(warning, "this key is also");
}

/* A slip in the one key that people edit would go unseen. */
static bool is_misspelt(const char *key) {
    size_t length = strlen(key), tail = strlen("value");
    if (!strcmp(key, "parametervalue") || !strcmp(key, "parametername") ||
        !strcmp(key, "defaultvalue") || !strcmp(key, "paramrefd"))
        return false;
    return starts_with(key, "param") || (length >= tail && !strcmp(key + length - tail, "value"));
}

/* A name, without the quotes or the comment that an editor may have added. */
static const char *word(bg_description *description, bg_ini section, const char *key) {
    const char *text = bg_ini_get(section, key).text;
    text = text ? text + strspn(text, "\"'") : "";
    return bg_description_print(description, "%.*s", (int)strcspn(text, "\"' \t;#"), text);
}

static bg_result read_header(bg_description *scratch, bg_ini file, bg_backup *backup,
                             bg_error *error) {
    bg_ini header = bg_ini_section(file, "busgauge");
    backup->ours = header.count != 0;
    if (!backup->ours)
        return BG_OK;
    bg_spelling format = bg_ini_get(header, "BackupFormat");
    if (bg_literal_parse_count(scratch, format, UINT32_MAX, 0) != BG_BACKUP_FORMAT)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s:%u: the backup format is \"%.20s\", and this busgauge reads format %d; "
                       "a newer one may read it",
                       backup->path, format.line, format.text ? format.text : "", BG_BACKUP_FORMAT);
    if (!bg_ini_section(file, "busgaugeend").count)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s is cut off: it does not have its last section, [BusgaugeEnd]",
                       backup->path);
    backup->model = word(backup->description, header, "Model");
    if (strcasecmp(word(scratch, header, "Bus"), "EtherCAT") == 0)
        backup->medium = BG_MEDIUM_ETHERCAT;
    backup->serial = bg_literal_parse_count(scratch, bg_ini_get(header, "SerialNumber"), UINT32_MAX,
                                            backup->serial);
    backup->node =
        bg_literal_parse_count(scratch, bg_ini_get(header, "Position"), UINT16_MAX, backup->node);
    for (size_t i = 0; i < file.count; i++) {
        if (is_misspelt(file.lines[i].key))
            return bg_fail(error, BG_ERROR_FORMAT,
                           "%s:%u: there is no key \"%.40s\"; a value goes in ParameterValue",
                           backup->path, file.lines[i].number, file.lines[i].key);
    }
    return BG_OK;
}

static bg_result check_warnings(const bg_backup *backup, bg_error *error) {
    const bg_description *description = backup->description;
    for (size_t i = 0; i < description->warning_count; i++) {
        const bg_description_warning *warning = &description->warnings[i];
        /* What follows the semicolon is how the reader went on, which we do not. */
        const char *rest = strrchr(warning->text, ';');
        if (endangers_value(warning->text))
            return bg_fail(error, BG_ERROR_FORMAT, "%s:%u: %.*s", backup->path, warning->line,
                           rest ? (int)(rest - warning->text) : INT16_MAX, warning->text);
    }
    return description->warnings_dropped
               ? bg_fail(error, BG_ERROR_FORMAT, "%s has too many defects to be trusted",
                         backup->path)
               : BG_OK;
}

static bg_result read_own_sections(const uint8_t *bytes, size_t size, bg_backup *backup,
                                   bg_error *error) {
    char *text;
    bg_result result = bg_text_decode(bytes, size, &text, error);
    if (result != BG_OK)
        return result;
    bg_description *scratch = bg_description_create(BG_DESCRIPTION_DCF);
    bg_ini file = scratch ? bg_ini_read(scratch, text) : (bg_ini){0};
    result = file.count ? read_header(scratch, file, backup, error) : bg_fail_memory(error);
    free((void *)file.lines);
    bg_description_free(scratch);
    free(text);
    return result;
}

bg_result bg_backup_parse(const uint8_t *bytes, size_t size, const char *path, bg_backup *backup,
                          bg_error *error) {
    bg_error cause;
    bg_description *description = bg_description_parse(bytes, size, &cause);
    *backup = (bg_backup){.description = description, .model = "", .medium = BG_MEDIUM_CAN};
    if (!description)
        return bg_fail(error, BG_ERROR_FORMAT, "%s: %s", path, cause.message);
    if (description->format != BG_DESCRIPTION_DCF)
        return bg_fail(error, BG_ERROR_FORMAT,
                       "%s is no DCF: it describes a device, but holds no settings", path);
    backup->path = bg_description_keep(description, path);
    backup->device = description->devices[0];
    backup->node = backup->device->node_id;
    const bg_entry_description *serial =
        bg_described_entry(backup->device, BG_OBJECT_IDENTITY, BG_IDENTITY_SERIAL);
    backup->serial = serial ? (uint32_t)serial->value.bits : 0;
    bg_result result = read_own_sections(bytes, size, backup, error);
    return result == BG_OK ? check_warnings(backup, error) : result;
}
