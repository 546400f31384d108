#include "sim/ethercat/twin_bus.h"

#include <stdlib.h>

#include "formats/sii_write.h"
#include "sim/ethercat/segment.h"
#include "support/error.h"

typedef struct board {
    bg_esc *esc;
    bg_sim_bus *bus;
    bg_sim_node *node;
    bool programmed;
    uint32_t serial; /* that the EEPROM was programmed with */
    bg_coe stack;
} board;

typedef struct twin_bus {
    bg_sim_bus bus;
    bg_segment *segment;
    board boards[];
} twin_bus;

static bg_esc *esc_of(const void *node) {
    return ((const board *)((const bg_sim_node *)node)->attachment)->esc;
}

static void esc_read(void *context, uint16_t address, uint8_t *bytes, size_t size) {
    bg_esc_pdi_read(esc_of(context), address, bytes, size);
}

static void esc_write(void *context, uint16_t address, const uint8_t *bytes, size_t size) {
    bg_esc_pdi_write(esc_of(context), address, bytes, size);
}

static void esc_pulse_latch(void *context, unsigned input, uint32_t delay_ns, uint32_t width_ns) {
    bg_esc_pulse_latch(esc_of(context), input, delay_ns, width_ns);
}

static void start_firmware(void *context, bg_esc *esc) {
    board *self = context;
    bg_sim_node *node = self->node;
    self->bus->now_ns = esc->now_ns;
    bg_coe_start(&self->stack, node->model->twin->coe, node->data, &node->port, esc->now_ns);
}

static uint64_t run_firmware(void *context, bg_esc *esc) {
    board *self = context;
    self->bus->now_ns = esc->now_ns;
    return bg_coe_process(&self->stack, esc->now_ns);
}

static void run(bg_sim_bus *bus, uint64_t until_ns) {
    bg_segment *segment = ((twin_bus *)bus)->segment;
    bg_segment_run(segment, until_ns);
    bus->now_ns = bg_segment_now(segment);
}

/* What a master wrote to the EEPROM stays, unless the twin has become another unit. */
static void power_on(bg_sim_bus *bus, bg_sim_node *node) {
    board *self = node->attachment;
    if (!self->programmed || self->serial != node->unit.serial)
        self->programmed =
            bg_sii_write(node->model->twin->coe, node->data, self->esc->sii, NULL) == BG_OK;
    self->serial = node->unit.serial;
    bg_segment_power(((twin_bus *)bus)->segment, self->esc, true);
}

static void power_off(bg_sim_bus *bus, bg_sim_node *node) {
    bg_segment_power(((twin_bus *)bus)->segment, esc_of(node), false);
}

static void cable(bg_sim_bus *bus, bg_sim_node *node, bool plugged) {
    bg_segment_cable(((twin_bus *)bus)->segment, esc_of(node), plugged);
}

void bg_ethercat_bus_swap(bg_sim_bus *bus, const bg_sim_node *one, const bg_sim_node *other) {
    bg_segment_swap(((twin_bus *)bus)->segment, esc_of(one), esc_of(other));
}

static unsigned address(const bg_sim_bus *bus, const bg_sim_node *node) {
    (void)bus;
    return bg_segment_position(esc_of(node));
}

static bg_link *attach(bg_sim_bus *bus, bg_error *error) {
    bg_link *link = bg_segment_attach(((twin_bus *)bus)->segment, error);
    if (link)
        bg_segment_link_disturb(link, &bus->noise);
    return link;
}

static void destroy(bg_sim_bus *bus) {
    bg_segment_destroy(((twin_bus *)bus)->segment);
    free(bus);
}

/* Crystals differ, within the 25 ppm that EtherCAT asks for; the first is 12 ppm fast. */
static double drift_ppm(size_t upstream) {
    return (double)((upstream * 17 + 35) % 47) - 23;
}

static bool add_board(twin_bus *self, size_t upstream, bg_sim_node *node, bg_error *error) {
    static const uint8_t blank[BG_SII_IMAGE_SIZE];
    board *added = &self->boards[upstream];
    bg_segment_device device = {.chip = {.drift_ppm = drift_ppm(upstream)},
                                .sii = blank,
                                .sii_size = sizeof blank,
                                .start = start_firmware,
                                .process = run_firmware,
                                .context = added};
    added->bus = &self->bus;
    added->node = node;
    added->esc = bg_segment_insert(self->segment, upstream, &device, error);
    node->attachment = added;
    node->port.esc_read = esc_read;
    node->port.esc_write = esc_write;
    node->port.esc_pulse_latch = esc_pulse_latch;
    return added->esc != NULL;
}

bg_sim_bus *bg_ethercat_bus_create(bg_sim_node *nodes, size_t count, uint64_t now_ns,
                                   bg_error *error) {
    static const bg_sim_bus_ops ops = {.run = run,
                                       .power_on = power_on,
                                       .power_off = power_off,
                                       .cable = cable,
                                       .address = address,
                                       .attach = attach,
                                       .destroy = destroy};
    twin_bus *self = calloc(1, sizeof *self + count * sizeof(board));
    if (!self) {
        (void)bg_fail_memory(error);
        return NULL;
    }
    self->bus = (bg_sim_bus){.ops = &ops, .now_ns = now_ns};
    self->segment = bg_segment_create(now_ns, error);
    bool built = self->segment != NULL;
    for (size_t i = 0; built && i < count; i++)
        built = add_board(self, i, &nodes[i], error);
    if (built)
        return &self->bus;
    destroy(&self->bus);
    return NULL;
}
