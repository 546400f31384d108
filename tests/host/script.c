#include "tests/host/script.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/models.h"
#include "api/options.h"
#include "core/bytes.h"
#include "host/canopen/master.h"

typedef struct object {
    unsigned node;
    uint16_t index;
    uint8_t subindex, command;
    uint32_t value;
} object;

typedef struct message {
    uint32_t id;
    uint8_t length, data[8];
    bool extended;
} message;

struct script {
    bg_settings settings;
    bg_network network;
    bg_samples samples;
    bg_events events;
    object objects[256];
    message sent[8192];
    size_t object_count, sent_count, served_count;
    bool muted;
    char told[8192], taken[8192];
};

static bool take_from_master(void *context, const bg_frame *frame) {
    script *bus = context;
    assert_true(bus->sent_count < BG_LENGTH(bus->sent));
    message *sent = &bus->sent[bus->sent_count++];
    *sent = (message){.id = frame->id, .length = (uint8_t)frame->length};
    memcpy(sent->data, frame->data, frame->length);
    return true;
}

script *script_start(const char *const *options) {
    static script one;
    script *bus = memset(&one, 0, sizeof one);
    assert_int_equal(bg_options_parse(&bus->settings, options, NULL), BG_OK);
    assert_true(bg_samples_init(&bus->samples, 1024));
    bus->network = (bg_network){.settings = &bus->settings,
                                .catalogue = bg_models,
                                .name = "script",
                                .now_ns = BG_SECOND,
                                .bitrate = 250000,
                                .samples = &bus->samples,
                                .events = &bus->events};
    bus->network.passive = bus->network.reading = bus->settings.listen_only;
    bus->network.master = bus->network.passive ? bg_canopen_observer_create(&bus->network)
                                               : bg_canopen_master_create(&bus->network);
    bus->network.master->send = take_from_master;
    bus->network.master->send_context = bus;
    return bus;
}

void script_stop(script *bus) {
    bus->network.master->ops->destroy(bus->network.master);
    bg_network_release(&bus->network);
    bg_samples_release(&bus->samples);
    bg_options_release(&bus->settings);
}

bg_network *script_network(script *bus) {
    return &bus->network;
}

static object *find(script *bus, unsigned node, uint16_t index, uint8_t subindex) {
    for (object *each = bus->objects; each < bus->objects + bus->object_count; each++)
        if (each->node == node && each->index == index && each->subindex == subindex)
            return each;
    return NULL;
}

void script_answer(script *bus, unsigned node, uint16_t index, uint8_t subindex, uint32_t value,
                   uint8_t command) {
    object *found = find(bus, node, index, subindex);
    assert_true(bus->object_count < BG_LENGTH(bus->objects));
    *(found ? found : &bus->objects[bus->object_count++]) =
        (object){node, index, subindex, command, value};
}

void script_object(script *bus, unsigned node, uint16_t index, uint8_t subindex, uint32_t value) {
    script_answer(bus, node, index, subindex, value, 0x43);
}

void script_pdo(script *bus, unsigned node, unsigned number, uint8_t type, uint16_t timer_ms,
                const uint32_t *mapping) {
    uint16_t parameter = (uint16_t)(0x1800 + number);
    script_object(bus, node, parameter, 1, 0x180 + 0x100 * number + node);
    script_answer(bus, node, parameter, 2, type, 0x4F);
    script_answer(bus, node, parameter, 5, timer_ms, 0x4B);
    uint8_t count = 0;
    for (; mapping[count]; count++)
        script_object(bus, node, (uint16_t)(0x1A00 + number), (uint8_t)(count + 1), mapping[count]);
    script_answer(bus, node, (uint16_t)(0x1A00 + number), 0, count, 0x4F);
}

void script_mute(script *bus, bool muted) {
    bus->muted = muted;
}

static void deliver(script *bus, const message *given) {
    bg_frame frame = {.time_ns = bus->network.now_ns,
                      .data = given->data,
                      .id = given->id,
                      .length = given->length,
                      .flags = given->extended ? BG_FRAME_EXTENDED : 0};
    bg_network_receive(&bus->network, &frame);
}

static void serve(script *bus, const message *request) {
    unsigned node = request->id - 0x600;
    if (bus->muted || node > 127 || !find(bus, node, 0x1000, 0) || request->data[0] == 0x80)
        return;
    object *found = find(bus, node, bg_get_u16(request->data + 1), request->data[3]);
    message answer = *request;
    answer.id = 0x580 + node;
    answer.data[0] = !found ? 0x80 : request->data[0] == 0x40 ? found->command : 0x60;
    if (answer.data[0] == 0x60)
        found->value = bg_get_u32(request->data + 4);
    bg_put_u32(answer.data + 4, found ? found->value : 0x06020000);
    deliver(bus, &answer);
}

static message parse(const char *text) {
    char *rest;
    message parsed = {.id = (uint32_t)strtoul(text, &rest, 16)};
    parsed.extended = rest - text > 3;
    for (rest++; *rest;)
        parsed.data[parsed.length++] = (uint8_t)strtoul(rest, &rest, 16);
    return parsed;
}

void script_send(script *bus, const char *text) {
    message parsed = parse(text);
    deliver(bus, &parsed);
}

void script_run(script *bus, uint64_t duration_ns) {
    uint64_t now_ns = bus->network.now_ns;
    uint64_t end_ns = now_ns + duration_ns;
    for (;;) {
        uint64_t next_ns = bg_network_process(&bus->network, now_ns);
        if (bus->served_count < bus->sent_count)
            serve(bus, &bus->sent[bus->served_count++]);
        else if (now_ns == end_ns)
            return;
        else
            now_ns = bg_earlier(bg_later(next_ns, now_ns), end_ns);
    }
}

void script_read(script *bus) {
    bg_master *master = bus->network.master;
    master->ops->search(master, 0);
    script_run(bus, BG_SECOND);
    assert_false(master->searching);
    bg_network_start_reading(&bus->network);
    do
        script_run(bus, BG_MS);
    while (!bg_network_settled(&bus->network) || master->starting);
}

unsigned script_count(const script *bus, const char *text) {
    message like = parse(text);
    unsigned count = 0;
    for (size_t i = 0; i < bus->sent_count; i++)
        count +=
            bus->sent[i].id == like.id && memcmp(bus->sent[i].data, like.data, like.length) == 0;
    return count;
}

const char *script_events(script *bus) {
    bg_event event;
    while (bg_events_take(&bus->events, &event)) {
        size_t length = strlen(bus->told);
        snprintf(bus->told + length, sizeof bus->told - length, "%s\n", event.text);
    }
    return bus->told;
}

const char *script_samples(script *bus) {
    bus->taken[0] = '\0';
    for (const bg_queued *sample; (sample = bg_samples_peek(&bus->samples)) != NULL;
         bus->samples.head++) {
        size_t length = strlen(bus->taken);
        snprintf(bus->taken + length, sizeof bus->taken - length, "%s=%.17g %s;",
                 sample->channel->name, sample->value, bg_status_name((bg_status)sample->status));
    }
    return bus->taken;
}
