#include "host/commission/session.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/bytes.h"
#include "core/objects.h"
#include "core/type.h"
#include "formats/decimal.h"
#include "support/device_text.h"

enum {
    LONGEST_COMPARED = 1024, /* bytes; a longer value is written unseen */
    SHOWN_SIZE = 72,
    BOOT_PATIENCE = 10 /* timeouts */
};

/* The journal ---------------------------------------------------------------------------------- */

/* Makes room before the deed is done, so that nothing is done that cannot be told. */
static bg_deed *add_deed(bg_session *session, bg_deed_kind kind) {
    bg_journal *journal = &session->journal;
    if (journal->count == journal->capacity) {
        size_t capacity = journal->capacity ? 2 * journal->capacity : 16;
        bg_deed *deeds =
            capacity <= BG_MAX_DEEDS ? realloc(journal->deeds, capacity * sizeof *deeds) : NULL;
        if (!deeds)
            return NULL;
        journal->deeds = deeds;
        journal->capacity = capacity;
    }
    bg_deed *deed = &journal->deeds[journal->count++];
    *deed = (bg_deed){.kind = kind, .node = session->node};
    if (session->dry_run && kind != BG_DEED_NOTE)
        deed->outcome = BG_DEED_PLANNED;
    return deed;
}

void bg_session_note(bg_session *session, const char *format, ...) {
    bg_deed *deed = add_deed(session, BG_DEED_NOTE);
    if (!deed)
        return;
    size_t length = (size_t)snprintf(deed->text, sizeof deed->text, "node %u: ", session->node);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(deed->text + length, sizeof deed->text - length, format, arguments);
    va_end(arguments);
}

size_t bg_session_changes(const bg_session *session, size_t first) {
    size_t count = 0;
    for (size_t i = first; i < session->journal.count; i++) {
        const bg_deed *deed = &session->journal.deeds[i];
        count += deed->kind != BG_DEED_NOTE && deed->outcome != BG_DEED_REFUSED;
    }
    return count;
}

/* Values --------------------------------------------------------------------------------------- */

static double decode(unsigned type, const uint8_t *bytes, size_t size) {
    const bg_type_facts *facts = bg_type_of(type);
    size = size < facts->wire_size ? size : facts->wire_size;
    uint64_t bits = bg_get_uint(bytes, size);
    if (type == BG_F32) {
        float value;
        memcpy(&value, &(uint32_t){(uint32_t)bits}, sizeof value);
        return value;
    }
    bool negative = facts->kind == BG_KIND_SIGNED && size && bytes[size - 1] & 0x80;
    return (double)bits - (negative ? ldexp(1, 8 * (int)size) : 0);
}

static bool is_signature(uint32_t value) {
    return value == BG_SIGNATURE_SAVE || value == BG_SIGNATURE_LOAD || value == BG_SIGNATURE_ZERO;
}

static const char *show(bg_place place, const uint8_t *bytes, size_t size, char text[SHOWN_SIZE]) {
    const bg_type_facts *facts = bg_type_of(place.type);
    bool is_number = facts->wire_size && facts->wire_size <= 4 && size >= facts->wire_size;
    if (place.type == BG_STRING || (size == 4 && is_signature(bg_get_u32(bytes)))) {
        char plain[SHOWN_SIZE - 2];
        bg_device_text(plain, sizeof plain, bytes, size);
        snprintf(text, SHOWN_SIZE, "\"%s\"", plain);
    } else if (is_number && place.type == BG_F32) {
        *bg_decimal_float(text, (float)decode(BG_F32, bytes, size)) = '\0';
    } else if (is_number && place.type == BG_U32 && place.index <= BG_LAST_COMMUNICATION_OBJECT) {
        snprintf(text, SHOWN_SIZE, "0x%08X", (unsigned)bg_get_u32(bytes)); /* COB-IDs, mappings */
    } else if (is_number) {
        snprintf(text, SHOWN_SIZE, "%.0f", decode(place.type, bytes, size));
    } else {
        size_t length = (size_t)snprintf(text, SHOWN_SIZE, "hex:");
        for (size_t i = 0; i < size && length + 6 < SHOWN_SIZE; i++)
            length += (size_t)snprintf(text + length, 3, "%02X", bytes[i]);
        if (length < 4 + 2 * size)
            snprintf(text + length, SHOWN_SIZE - length, "...");
    }
    return text;
}

static const char *title(const bg_session *session, bg_place place, char text[SHOWN_SIZE]) {
    size_t length = (size_t)snprintf(text, SHOWN_SIZE, "%04X:%X", place.index, place.subindex);
    const bg_dictionary *dictionary = session->model ? session->model->dictionary : NULL;
    bg_ref ref;
    if (dictionary && !bg_dictionary_find(dictionary, place.index, place.subindex, &ref)) {
        const char *name =
            ref.entry->last > ref.entry->subindex && ref.object->code == BG_CODE_ARRAY
                ? ref.object->name
                : ref.entry->name;
        if (name)
            snprintf(text + length, SHOWN_SIZE - length, " (%.56s)", name);
    }
    return text;
}

/* Reading -------------------------------------------------------------------------------------- */

bg_result bg_session_select(bg_session *session, unsigned node, bg_error *error) {
    session->node = node;
    session->identity = (bg_identity){0};
    session->model = NULL;
    return session->ops->identify(session, false, error);
}

bg_result bg_session_get(bg_session *session, uint16_t index, uint8_t subindex, void *bytes,
                         size_t capacity, size_t *size, bg_error *error) {
    bg_transfer transfer = {
        .index = index, .subindex = subindex, .bytes = bytes, .capacity = capacity};
    bg_result result = session->ops->transfer(session, &transfer, error);
    *size = result == BG_OK ? transfer.size : 0;
    return result;
}

bg_result bg_session_get_number(bg_session *session, bg_place place, double *value,
                                bg_error *error) {
    uint8_t bytes[8];
    size_t size;
    bg_result result =
        bg_session_get(session, place.index, place.subindex, bytes, sizeof bytes, &size, error);
    if (result == BG_OK)
        *value = decode(place.type, bytes, size);
    return result;
}

bool bg_error_means_no_entry(const bg_error *error) {
    switch (error->abort_code) {
    case BG_ABORT_NO_OBJECT:
    case BG_ABORT_NO_SUBINDEX:
    case BG_ABORT_ACCESS:
    case BG_ABORT_WRITE_ONLY:
    case BG_ABORT_NO_DATA:
        return true;
    default:
        return false;
    }
}

bg_result bg_session_get_optional(bg_session *session, bg_place place, double *value,
                                  bg_error *error) {
    bg_error cause;
    bg_result result = bg_session_get_number(session, place, value, &cause);
    if (result == BG_OK || bg_error_means_no_entry(&cause))
        return BG_OK;
    if (error)
        *error = cause;
    return result;
}

bg_result bg_session_ask(bg_session *session, const bg_question *questions, size_t count,
                         bg_error *error) {
    bg_result result = BG_OK;
    for (size_t i = 0; i < count && result == BG_OK; i++)
        result = bg_session_get_optional(session, questions[i].place, questions[i].answer, error);
    return result;
}

/* Writing -------------------------------------------------------------------------------------- */

typedef struct holding {
    bool known, same;
    char text[SHOWN_SIZE];
} holding;

/* Devices pad short numbers to four bytes with anything, and strings with zeros. */
static bool is_same(unsigned type, const uint8_t *held, size_t held_size, const uint8_t *bytes,
                    size_t size) {
    if (type == BG_STRING) {
        held_size = strnlen((const char *)held, held_size);
        size = strnlen((const char *)bytes, size);
    } else if (held_size == 4 && size && size < 4) {
        held_size = size;
    }
    return held_size == size && memcmp(held, bytes, size) == 0;
}

static bg_result compare(bg_session *session, bg_place place, const uint8_t *bytes, size_t size,
                         holding *present, bg_error *error) {
    uint8_t held[LONGEST_COMPARED];
    size_t held_size;
    bg_error cause;
    bg_result result =
        bg_session_get(session, place.index, place.subindex, held, sizeof held, &held_size, &cause);
    *present = (holding){.known = result == BG_OK};
    if (present->known) {
        present->same = is_same(place.type, held, held_size, bytes, size);
        show(place, held, held_size, present->text);
    } else if (!bg_error_means_no_entry(&cause) && cause.abort_code != BG_ABORT_MEMORY) {
        if (error)
            *error = cause;
        return result;
    }
    return BG_OK;
}

static bg_result download(bg_session *session, bg_place place, const uint8_t *bytes, size_t size,
                          const holding *before, bg_error *error) {
    static const char *const verbs[] = {[BG_DEED_DONE] = "wrote",
                                        [BG_DEED_PLANNED] = "would write",
                                        [BG_DEED_REFUSED] = "was refused",
                                        [BG_DEED_UNANSWERED] = "may have written"};
    bg_deed *deed = add_deed(session, BG_DEED_WRITE);
    if (!deed)
        return bg_fail_memory(error);
    bg_transfer transfer = {.index = place.index,
                            .subindex = place.subindex,
                            .download = true,
                            .bytes = (uint8_t *)bytes,
                            .size = size};
    bg_result result = session->dry_run ? BG_OK : session->ops->transfer(session, &transfer, error);
    if (result != BG_OK)
        deed->outcome = transfer.outcome == BG_ABORT_NONE || transfer.outcome == BG_ABORT_TIMEOUT
                            ? BG_DEED_UNANSWERED
                            : BG_DEED_REFUSED;
    char name[SHOWN_SIZE], value[SHOWN_SIZE];
    deed->index = place.index;
    deed->subindex = place.subindex;
    snprintf(deed->text, sizeof deed->text, "node %u: %s %s = %s%s%s", session->node,
             verbs[deed->outcome], title(session, place, name), show(place, bytes, size, value),
             before->known ? ", in place of " : "", before->text);
    return result;
}

bg_result bg_session_set(bg_session *session, bg_place place, const void *bytes, size_t size,
                         unsigned how, bg_error *error) {
    holding present = {0};
    bg_result result =
        how & BG_WRITE_IF_DIFFERENT ? compare(session, place, bytes, size, &present, error) : BG_OK;
    if (result != BG_OK || present.same)
        return result;
    result = download(session, place, bytes, size, &present, error);
    if (result != BG_OK || session->dry_run || !(how & BG_WRITE_READ_BACK))
        return result;
    result = compare(session, place, bytes, size, &present, error);
    char name[SHOWN_SIZE], value[SHOWN_SIZE];
    if (result == BG_OK && present.known && !present.same)
        return bg_fail(error, BG_ERROR_DEVICE, "node %u: %s took the value %s, but reads %s",
                       session->node, title(session, place, name), show(place, bytes, size, value),
                       present.text);
    return result;
}

bg_result bg_session_set_number(bg_session *session, bg_place place, double value, unsigned how,
                                bg_error *error) {
    const bg_type_facts *facts = bg_type_of(place.type);
    double span = ldexp(1, facts->bits), low = facts->kind == BG_KIND_SIGNED ? -span / 2 : 0;
    bool fits = place.type == BG_F32 ? fabs(value) < 0x1.fffffep127 + 0x1p103
                                     : value >= low && value < low + span;
    char name[SHOWN_SIZE];
    if (!fits || facts->wire_size > 4)
        return bg_fail(error, BG_ERROR_DEVICE, "node %u: %s cannot hold %g", session->node,
                       title(session, place, name), value);
    uint32_t bits;
    if (place.type == BG_F32)
        memcpy(&bits, &(float){(float)value}, sizeof bits);
    else
        bits = (uint32_t)(int64_t)value;
    uint8_t bytes[4];
    bg_put_u32(bytes, bits);
    return bg_session_set(session, place, bytes, facts->wire_size, how, error);
}

bg_result bg_session_pause(bg_session *session, uint64_t duration_ns, bg_error *error) {
    return session->dry_run ? BG_OK : session->ops->pause(session, duration_ns, error);
}

/* Commands ------------------------------------------------------------------------------------- */

bg_result bg_session_command(bg_session *session, const bg_can_frame *frame, const char *what,
                             bg_error *error) {
    bg_deed *deed = add_deed(session, BG_DEED_COMMAND);
    if (!deed)
        return bg_fail_memory(error);
    bg_result result = session->dry_run ? BG_OK : session->ops->send(session, frame, error);
    if (result != BG_OK)
        deed->outcome = BG_DEED_REFUSED;
    snprintf(deed->text, sizeof deed->text, "node %u: %s %s", session->node,
             session->dry_run  ? "would send"
             : result == BG_OK ? "sent"
                               : "could not send",
             what);
    return result;
}

bg_result bg_session_nmt(bg_session *session, uint8_t command, bg_error *error) {
    const char *what = command == BG_NMT_START                   ? "NMT start"
                       : command == BG_NMT_STOP                  ? "NMT stop"
                       : command == BG_NMT_ENTER_PRE_OPERATIONAL ? "NMT enter pre-operational"
                       : command == BG_NMT_RESET_NODE            ? "NMT reset node"
                                                                 : "NMT reset communication";
    uint64_t now_ns = session->ops->now_ns(session);
    bg_result result = command >= BG_NMT_RESET_NODE && session->rested_ns > now_ns
                           ? bg_session_pause(session, session->rested_ns - now_ns, error)
                           : BG_OK;
    const bg_can_frame frame = {BG_COB_NMT, 2, {command, (uint8_t)session->node}};
    return result == BG_OK ? bg_session_command(session, &frame, what, error) : result;
}

bg_result bg_session_await_boot(bg_session *session, unsigned node, bg_error *error) {
    if (session->dry_run)
        return BG_OK;
    uint64_t until_ns = session->ops->now_ns(session) + BOOT_PATIENCE * session->timeout_ns;
    bg_can_frame frame;
    bg_result result;
    do
        result = session->ops->receive(session, &frame, until_ns, error);
    while (result == BG_OK && (frame.length != 1 || frame.data[0] != BG_NMT_INITIALISING));
    if (result == BG_TIMEOUT)
        return bg_fail(error, BG_ERROR_NOT_FOUND,
                       "node %u did not come back as node %u; switch it off and on, and scan",
                       session->node, node);
    /* Whatever is at the old ID now, it is not what the network remembers. */
    if (result == BG_OK && node != session->node && session->node != BG_NODE_UNCONFIGURED) {
        result = session->ops->identify(session, true, error);
        result = result == BG_ERROR_NOT_FOUND ? BG_OK : result;
    }
    if (result != BG_OK)
        return result;
    session->node = node;
    return session->ops->identify(session, true, error);
}

bg_result bg_session_reset(bg_session *session, uint8_t command, unsigned new_node,
                           bg_error *error) {
    session->ops->listen(session, (uint16_t)(BG_COB_HEARTBEAT + new_node));
    bg_result result = bg_session_nmt(session, command, error);
    return result == BG_OK ? bg_session_await_boot(session, new_node, error) : result;
}
