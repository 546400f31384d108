/* Works out which device a datagram is for, and follows that device's registers and state. */
#include <stdlib.h>
#include <string.h>

#include "host/ethercat/master.h"
#include "host/ethercat/observer/internal.h"

enum {
    RUNNING_STATES = BG_AL_SAFEOP | BG_AL_OP
};

void *bg_seen_grow(bg_ecat_observer *self, void *memory, size_t size, size_t new_size) {
    uint8_t *grown =
        self->spent + new_size - size <= BG_SEEN_BUDGET ? realloc(memory, new_size) : NULL;
    if (!grown)
        return NULL;
    memset(grown + size, 0, new_size - size);
    self->spent += new_size - size;
    return grown;
}

bg_seen_device *bg_seen_device_at(bg_ecat_observer *self, unsigned position) {
    if (position < 1 || position > BG_SEEN_MAX_DEVICES)
        return NULL;
    if (self->devices[position])
        return self->devices[position];
    bg_network *network = self->master.network;
    bg_seen_device *device = calloc(1, sizeof *device);
    bg_member *member = device ? bg_network_member(network, position) : NULL;
    if (!member) {
        free(device);
        return NULL;
    }
    device->observer = self;
    device->member = member;
    member->master_data = device;
    /* Models of one family share an identity, and few masters read what tells them apart. */
    member->no_sdo = !bg_settings_model(network->settings, position);
    self->last_position = (unsigned)bg_later(self->last_position, position);
    return self->devices[position] = device;
}

static unsigned offset_of(const bg_datagram *datagram) {
    return datagram->address >> 16;
}

bool bg_seen_copy_registers(uint8_t *registers, unsigned start, size_t size,
                            const bg_datagram *datagram) {
    size_t offset = offset_of(datagram);
    size_t from = (size_t)bg_later(offset, start);
    size_t to = (size_t)bg_earlier(offset + datagram->size, start + size);
    for (size_t at = from; at < to; at++)
        registers[at - start] = datagram->data[at - offset];
    return from < to;
}

/* The data for these registers, if the datagram has them all. */
static const uint8_t *find(const bg_datagram *datagram, unsigned start, size_t size) {
    unsigned offset = offset_of(datagram);
    return start >= offset && start + size <= offset + datagram->size
               ? &datagram->data[start - offset]
               : NULL;
}

/* States ------------------------------------------------------------------------------------- */

static void note_change(bg_seen_device *device) {
    device->observer->outdated = true;
    device->observer->census = 0;
    device->member->state = bg_ecat_state_text(device->silent ? 0 : device->state);
    if (!bg_seen_is_running(device) && !device->doubted)
        bg_member_go_stale(device->member);
}

void bg_seen_set_state(bg_seen_device *device, unsigned state) {
    if (state == device->state && !device->doubted)
        return;
    if (state < device->state || state > device->requested)
        device->requested = (uint8_t)state;
    if (state == BG_AL_INIT)
        bg_seen_close_mailbox(device);
    device->state = (uint8_t)state;
    device->doubted = false;
    note_change(device);
}

static void set_requested(bg_seen_device *device, unsigned state) {
    if (state == device->requested)
        return;
    device->requested = (uint8_t)state;
    note_change(device);
}

/* A device obeys a request to go down at once. */
static void take_control(bg_seen_device *device, unsigned control) {
    unsigned state = control & BG_AL_STATE_MASK;
    if (state && state < device->state && !(state & RUNNING_STATES))
        bg_seen_set_state(device, state);
    set_requested(device, state);
}

static void take_status(bg_seen_device *device, const bg_datagram *datagram, unsigned status) {
    bg_seen_set_state(device, status & BG_AL_STATE_MASK);
    if (!(status & BG_AL_ERROR)) {
        device->told_code = 0;
        return;
    }
    set_requested(device, device->state);
    const uint8_t *bytes = find(datagram, BG_ESC_AL_CODE, 2);
    uint16_t code = bytes ? bg_get_u16(bytes) : 0;
    if (code && code != device->told_code) {
        device->told_code = code;
        bg_network_event(device->member->network, BG_WARNING, device->member->id,
                         "it is in %s with code %04Xh (%s)", bg_al_state_name(status), code,
                         bg_al_code_text(code));
    }
}

/* A broadcast read gives all states ORed. */
static void take_census(bg_ecat_observer *self, unsigned states, unsigned count) {
    uint32_t census = count << 8 | states;
    if (census == self->census || count != self->count)
        return;
    unsigned explained = 0, present = 0;
    for (unsigned position = 1; position <= self->last_position; position++) {
        bg_seen_device *device = self->devices[position];
        if (device && position > count) {
            device->cut_off = true;
            bg_member_go_stale(device->member);
        }
        if (device && !device->silent && device->state) {
            explained |= device->state | device->requested;
            present++;
        }
    }
    bool strange = present >= count && states & ~explained & ~(unsigned)RUNNING_STATES;
    bool alike = (states & (states - 1)) == 0;
    for (unsigned position = 1; position <= self->last_position; position++) {
        bg_seen_device *device = self->devices[position];
        /* One that has been cut off keeps its state, but the working counter shows that. */
        if (!device || device->silent || !states)
            continue;
        if (alike) {
            bg_seen_set_state(device, states);
        } else if (states == RUNNING_STATES) {
            bg_seen_set_state(device, device->state == BG_AL_OP ? BG_AL_OP : BG_AL_SAFEOP);
        } else if (bg_seen_is_running(device) && !self->cycle.noted &&
                   (strange || !(states & RUNNING_STATES))) {
            device->doubted = true;
            note_change(device);
        }
    }
    self->census = census;
}

static void set_silent(bg_seen_device *device, bool silent) {
    if (device->silent == silent)
        return;
    device->silent = silent;
    if (silent && bg_member_is_read(device->member))
        bg_network_event(device->member->network, BG_WARNING, device->member->id,
                         "it does not answer to its address");
    note_change(device);
}

/* Addresses ---------------------------------------------------------------------------------- */

static void forget_set_up(bg_seen_device *device) {
    memset(device->sms, 0, sizeof device->sms);
    memset(device->fmmus, 0, sizeof device->fmmus);
    device->assumed = false;
    bg_member_replan(device->member);
    bg_seen_set_state(device, 0);
    bg_seen_close_mailbox(device);
}

static void take_restart(bg_seen_device *device) {
    if (bg_member_is_read(device->member))
        bg_network_event(device->member->network, BG_WARNING, device->member->id,
                         "it has restarted, and is taken to have lost what was not saved");
    forget_set_up(device);
    bg_member_overhear_reset(device->member, UINT16_MAX);
}

static void take_station(bg_seen_device *device, uint16_t station, bool written) {
    bg_ecat_observer *self = device->observer;
    bool lost_its_address =
        device->has_station && (written ? device->silent || device->cut_off : station == 0);
    if (lost_its_address)
        take_restart(device);
    if (device->has_station && self->positions[device->station] == device->member->id)
        self->positions[device->station] = 0;
    device->station = station;
    device->has_station = station != 0;
    if (!station)
        return;
    /* Whoever had it has moved up or down the line, and will be set up again. */
    bg_seen_device *other = self->devices[self->positions[station]];
    if (other && other->has_station && other->station == station) {
        other->has_station = false;
        forget_set_up(other);
    }
    self->positions[station] = (uint16_t)device->member->id;
}

/* Registers ---------------------------------------------------------------------------------- */

/* Returns whether a set-up has changed. The other bytes of a SyncManager change with each message.
 */
static bool take_sms(bg_seen_device *device, const bg_datagram *datagram) {
    bool changed = false;
    for (unsigned number = 0; number < BG_SII_MAX_SMS; number++) {
        uint8_t sm[BG_SM_SIZE];
        memcpy(sm, device->sms[number], sizeof sm);
        if (!bg_seen_copy_registers(sm, bg_sm_register(number, 0), sizeof sm, datagram))
            continue;
        sm[BG_SM_STATUS] = sm[BG_SM_PDI_CONTROL] = 0;
        sm[BG_SM_ACTIVATE] &= BG_SM_ENABLE;
        changed |= memcmp(sm, device->sms[number], sizeof sm) != 0;
        memcpy(device->sms[number], sm, sizeof sm);
    }
    return changed;
}

static bool take_fmmus(bg_seen_device *device, const bg_datagram *datagram) {
    uint8_t before[sizeof device->fmmus];
    memcpy(before, device->fmmus, sizeof before);
    if (!bg_seen_copy_registers((uint8_t *)device->fmmus, BG_ESC_FMMU, sizeof before, datagram))
        return false;
    device->observer->mapped |= memcmp(before, device->fmmus, sizeof before) != 0;
    return memcmp(before, device->fmmus, sizeof before) != 0;
}

static bool looks_like_coe(const bg_datagram *datagram) {
    return datagram->size >= BG_COE_DATA_AT && bg_mailbox_type_of(datagram->data) == BG_MAILBOX_COE;
}

/* Where the SyncManagers were set up unseen, the message's own form has to tell. */
static bool is_at_mailbox(const bg_seen_device *device, const bg_datagram *datagram) {
    bool known = false;
    for (unsigned number = 0; number < BG_SII_MAX_SMS; number++) {
        const uint8_t *sm = device->sms[number];
        if (!bg_seen_is_mailbox(sm) || !bg_get_u16(sm + BG_SM_LENGTH))
            continue;
        if (bg_get_u16(sm + BG_SM_START) == offset_of(datagram))
            return true;
        known = true;
    }
    return !known && looks_like_coe(datagram);
}

static void take_access(bg_seen_device *device, const bg_datagram *datagram, bool writes) {
    if (offset_of(datagram) >= BG_ESC_RAM) {
        if (is_at_mailbox(device, datagram))
            (writes ? bg_seen_take_request : bg_seen_take_answer)(device, datagram->data,
                                                                  datagram->size);
        return;
    }
    if (offset_of(datagram) >= BG_ESC_DC_RECEIVE_TIME)
        return;
    const uint8_t *bytes;
    if ((bytes = find(datagram, BG_ESC_STATION, 2)) != NULL)
        take_station(device, bg_get_u16(bytes), writes);
    if (!writes && (bytes = find(datagram, BG_ESC_ALIAS, 2)) != NULL && bg_get_u16(bytes) &&
        !device->observer->positions[bg_get_u16(bytes)])
        device->observer->positions[bg_get_u16(bytes)] = (uint16_t)device->member->id;
    if (writes && (bytes = find(datagram, BG_ESC_AL_CONTROL, 1)) != NULL)
        take_control(device, *bytes);
    if (!writes && (bytes = find(datagram, BG_ESC_AL_STATUS, 1)) != NULL)
        take_status(device, datagram, *bytes);
    bg_seen_take_sii(device, datagram, writes);
    bool changed = take_fmmus(device, datagram);
    if (take_sms(device, datagram) || changed) {
        device->assumed = false;
        bg_member_replan(device->member);
        device->observer->outdated = true;
    }
}

static bg_seen_device *at_station(bg_ecat_observer *self, const bg_datagram *datagram) {
    uint16_t station = (uint16_t)datagram->address;
    bg_seen_device *device = self->devices[self->positions[station]];
    if (device || !datagram->working_counter)
        return device;
    if (self->count == 1 && (device = bg_seen_device_at(self, 1)) != NULL) {
        self->positions[station] = 1;
        return device;
    }
    if (offset_of(datagram) >= BG_ESC_RAM && looks_like_coe(datagram))
        bg_seen_take_stray(self, datagram);
    return NULL;
}

void bg_seen_take_offer(bg_ecat_observer *self, const bg_datagram *datagram) {
    if (datagram->command != BG_ECAT_FPWR || offset_of(datagram) < BG_ESC_RAM)
        return;
    bg_seen_device *device = at_station(self, datagram);
    if (device)
        take_access(device, datagram, true);
}

static void take_broadcast(bg_ecat_observer *self, const bg_datagram *datagram) {
    const uint8_t *status = find(datagram, BG_ESC_AL_STATUS, 1);
    if (datagram->command == BG_ECAT_BRD && status)
        take_census(self, *status & BG_AL_STATE_MASK, datagram->working_counter);
    if (datagram->command != BG_ECAT_BWR || offset_of(datagram) >= BG_ESC_DC_RECEIVE_TIME)
        return;
    for (unsigned position = 1; position <= self->last_position; position++)
        if (self->devices[position] && !self->devices[position]->silent)
            take_access(self->devices[position], datagram, true);
}

void bg_seen_take_physical(bg_ecat_observer *self, const bg_datagram *datagram) {
    unsigned command = datagram->command;
    bg_seen_device *device = NULL;
    if (command == BG_ECAT_FPRD || command == BG_ECAT_FPWR) {
        device = at_station(self, datagram);
    } else if (!datagram->working_counter) {
        return;
    } else if (command == BG_ECAT_APRD || command == BG_ECAT_APWR) {
        /* The device that acted and each one behind it have counted the field up from 0. */
        unsigned behind = (uint16_t)datagram->address;
        if (behind >= 1 && behind <= self->count)
            device = bg_seen_device_at(self, self->count + 1 - behind);
    } else {
        take_broadcast(self, datagram);
    }
    if (!device)
        return;
    if (datagram->working_counter == 1) {
        take_access(device, datagram, command == BG_ECAT_APWR || command == BG_ECAT_FPWR);
        if (command >= BG_ECAT_FPRD || find(datagram, BG_ESC_STATION, 2)) {
            device->cut_off = false;
            set_silent(device, false);
        }
    } else if (datagram->working_counter == 0) {
        bg_seen_take_offer(self, datagram);
        /* Every controller has these registers, and none may refuse a read of them. */
        if (command == BG_ECAT_FPRD && offset_of(datagram) <= BG_ESC_AL_STATUS &&
            (find(datagram, BG_ESC_AL_STATUS, 1) || find(datagram, BG_ESC_STATION, 2)))
            set_silent(device, true);
    }
}
