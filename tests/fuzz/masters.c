/* Both masters, through the public functions, on twins whose replies are tampered with. An input is
 * two models, a job, and the rules. */
#include <stdlib.h>
#include <string.h>

#include "api/bus.h"
#include "api/doctor.h"
#include "api/objects.h"
#include "core/objects.h"
#include "sim/state.h"
#include "tests/fuzz/tamper.h"

/* Whatever the devices say, every job must end. */
#define PATIENCE_NS (600 * BG_SECOND)
/* The virtual segment takes no time, so without this an endless dialogue would stop the clock. */
#define FRAME_NS (10 * BG_US)

enum job {
    READ,
    READ_AT_A_RATE,
    READ_RAW,
    SCAN,
    OBJECTS,
    DOCTOR,
    JOBS
};

typedef struct tampered_link {
    bg_link link, *inner;
    tamperer tamperer;
    size_t taken;
    uint64_t next_ns;
    uint8_t *lent; /* of just the frame's size, for the sanitizer to guard */
} tampered_link;

static bg_result send_frame(bg_link *link, const bg_frame *frame, uint64_t now_ns,
                            bg_error *error) {
    bg_link *inner = ((tampered_link *)link)->inner;
    FUZZ_REQUIRE(link->medium == BG_MEDIUM_CAN ? bg_frame_is_classic_can(frame)
                                               : frame->length <= BG_ECAT_MAX_FRAME);
    return inner->ops->send(inner, frame, now_ns, error);
}

static bg_result receive_frame(bg_link *link, bg_frame *frame, uint64_t now_ns, bg_error *error) {
    tampered_link *self = (tampered_link *)link;
    FUZZ_REQUIRE(now_ns < PATIENCE_NS);
    if (now_ns < self->next_ns)
        return BG_TIMEOUT;
    while (self->taken == self->tamperer.frame_count) {
        bg_result result = self->inner->ops->receive(self->inner, frame, now_ns, error);
        if (result != BG_OK)
            return result;
        tamper_with(&self->tamperer, frame);
        self->taken = 0;
    }
    *frame = self->tamperer.frames[self->taken++];
    self->next_ns = self->taken == self->tamperer.frame_count ? now_ns + FRAME_NS : 0;
    free(self->lent);
    self->lent = malloc(frame->length);
    frame->data = memcpy(self->lent, frame->data, frame->length);
    return BG_OK;
}

static uint64_t deadline(bg_link *link) {
    const tampered_link *self = (tampered_link *)link;
    return bg_later(self->inner->ops->deadline(self->inner), self->next_ns);
}

static void close_link(bg_link *link) {
    bg_link_close(((tampered_link *)link)->inner);
    free(((tampered_link *)link)->lent);
}

static void use_objects(bg_bus *bus, unsigned node) {
    static char text[BG_VALUE_TEXT_SIZE];
    bg_object_list list = {0};
    bg_listing listing;
    if (bg_bus_list(bus, node, &listing, NULL) == BG_OK) {
        bg_object_list_from_listing(&list, &listing);
        bg_object_list_release(&list);
        free(listing.entries);
    }
    bg_get_text(bus, node, "1008", text, sizeof text, NULL);
    bg_get_text(bus, node, "1018:4", text, sizeof text, NULL);
    bg_set_text(bus, node, "1017", "100", NULL);
    uint8_t bytes[300] = {0};
    bg_set(bus, node, BG_OBJECT_DEVICE_NAME, 0, bytes, sizeof bytes, NULL);
    bg_transfer whole = {
        .index = BG_OBJECT_IDENTITY, .complete_access = true, .bytes = bytes, .capacity = 20};
    bg_bus_transfer(bus, node, &whole, NULL);
}

static void work(bg_bus *bus, enum job job) {
    size_t count;
    bg_diagnosis diagnosis = {0};
    if (job == SCAN && bg_scan(bus, &count, NULL) == BG_OK) {
        while (count--)
            fputs(bg_node_name(bg_node_at(bus, count)), fuzz_sink());
    } else if (job == OBJECTS) {
        use_objects(bus, bus->sim->bus->ops->address(bus->sim->bus, bus->sim->nodes));
    } else if (job == DOCTOR) {
        bg_doctor(bus, &diagnosis, NULL);
        free(diagnosis.findings);
    } else {
        fuzz_read_all(bus);
    }
}

static void name_nodes(bg_bus *bus) {
    const bg_sim *sim = bus->sim;
    bg_settings *settings = &bus->settings;
    settings->nodes = calloc(sim->node_count, sizeof *settings->nodes);
    for (const bg_sim_node *node = sim->nodes; node < sim->nodes + sim->node_count; node++)
        if (node->unit.node_id != BG_NODE_UNCONFIGURED)
            settings->nodes[settings->node_count++] = node->unit.node_id;
}

static void run(bg_medium medium, fuzz_input *input) {
    static const bg_link_ops ops = {send_frame, receive_frame, deadline, close_link};
    static tampered_link tampered;
    char source[100];
    fuzz_source(source, sizeof source, medium, fuzz_byte(input));
    unsigned choice = fuzz_byte(input);
    enum job job = choice % JOBS;
    bool is_long = medium == BG_MEDIUM_CAN || choice >= 0xE0;
    const char *options[] = {"fast", "timeout=50", is_long ? "duration=0.6" : "duration=0.03",
                             job == READ_AT_A_RATE ? "rate=50"
                             : job == READ_RAW     ? "raw"
                                                   : NULL,
                             NULL};
    bg_bus *bus = bg_open(source, options, NULL);
    FUZZ_REQUIRE(bus);
    /* A search of all CANopen IDs would take most of the time. */
    if (medium == BG_MEDIUM_CAN && job < SCAN && choice < 0xE0)
        name_nodes(bus);
    tampered = (tampered_link){.link = *bus->link, .inner = bus->link};
    tampered.link.ops = &ops;
    tamper_init(&tampered.tamperer, bus->sim, input);
    bus->link = &tampered.link;
    work(bus, job);
    bg_close(bus);
}

static void seed(bg_medium medium) {
    for (unsigned number = 0; number < fuzz_model_count(medium); number++) {
        for (unsigned job = 0; job < JOBS; job++) {
            FILE *file = fuzz_new_seed();
            fuzz_put(file, number | (job % 2 ? 0 : job + 1) << 4 | job << 8, 2);
            tamper_seed(file, (number + job) % TAMPER_ACTIONS, 5 + 7 * number);
        }
    }
}

static void run_canopen(fuzz_input *input) {
    run(BG_MEDIUM_CAN, input);
}

static void seed_canopen(void) {
    seed(BG_MEDIUM_CAN);
}

static void run_ethercat(fuzz_input *input) {
    run(BG_MEDIUM_ETHERCAT, input);
}

static void seed_ethercat(void) {
    seed(BG_MEDIUM_ETHERCAT);
}

const fuzz_target fuzz_canopen_master = {"canopen_master", run_canopen, seed_canopen};
const fuzz_target fuzz_ethercat_master = {"ethercat_master", run_ethercat, seed_ethercat};
