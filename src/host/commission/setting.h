/* What `set` knows beyond an object's type: its unit, and what it needs to last or to act. */
#ifndef BG_HOST_COMMISSION_SETTING_H
#define BG_HOST_COMMISSION_SETTING_H

#include "host/commission/datum.h"

typedef struct bg_object_unit {
    bg_unit
        unit; /* of one count; a multiplier of 0 means that it has none, or none that is known */
    bool measured; /* a value between two counts is rounded, and not refused */
    bool real;     /* it is a float */
} bg_object_unit;

/* Gives an object the unit of the datum that is named `channel`, if there is one. */
bg_result bg_session_unit_of_channel(bg_session *session, const char *channel, bg_object_unit *unit,
                                     bg_error *error);

/* The number that the object at `place` of the selected node must hold to mean `quantity`, as text
 * for bg_value_parse(). The place's type may be 0, for unknown. */
bg_result bg_session_convert(bg_session *session, bg_place place, const bg_quantity *quantity,
                             char text[BG_QUANTITY_TEXT_SIZE], bg_error *error);

/* What else a value just written there needs, as a sentence; NULL if nothing. */
const char *bg_session_reminder(const bg_session *session, bg_place place, bool saved);

/* Adds the remedy to `error`, a refused write at `place`, if a PDO has to be switched off first. */
void bg_session_explain_refusal(bg_session *session, bg_place place, bg_error *error);

#endif
