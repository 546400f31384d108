#include "sensor.h"

enum {
    MEASURING_PERIOD_NS = 5000000,
    POSITION_ERROR = 0x0001, /* in 6503h */
    GENERIC_ERROR = 0x01,    /* in 1001h */
    EMCY_HARDWARE = 0x5000
};

static int32_t sense(const bg_device *device, unsigned element) {
    return (int32_t)device->port->sense(device->port->context, element);
}

static uint64_t measure(bg_device *device) {
    sensor_values *values = device->data;
    uint16_t alarms = sense(device, SENSOR_MAGNET_LOST) ? POSITION_ERROR : 0;
    values->position_um = (int32_t)((int64_t)sense(device, SENSOR_LENGTH_UM) + values->offset_um);
    if (alarms != values->alarms) {
        values->alarms = alarms;
        bg_canopen_emergency((bg_canopen *)device, alarms ? EMCY_HARDWARE : 0,
                             alarms ? GENERIC_ERROR : 0, NULL);
    }
    return device->now_ns + MEASURING_PERIOD_NS;
}

/* From now on, the present position reads as the value written. */
static bg_abort write_preset(bg_device *device, const bg_write *write) {
    sensor_values *values = device->data;
    if (values->alarms)
        return BG_ABORT_HARDWARE;
    values->offset_um = (int32_t)((int64_t)write->value.i - sense(device, SENSOR_LENGTH_UM));
    return bg_device_apply(device, write);
}

#define AT(member) BG_AT(sensor_values, member)
#define COMMUNICATION (BG_RW | BG_STORE_COMMUNICATION)

/* clang-format off */
static const bg_object objects[] = {
    {BG_VARIABLE(0x1000, "Device type", BG_U32, BG_RO, .initial.u = 0x00080196)},
    {BG_VARIABLE(0x1001, "Error register", BG_U8, BG_RO, AT(error_register))},
    {BG_VARIABLE(0x1005, "COB-ID SYNC", BG_U32, BG_RO, .initial.u = 0x80)},
    {BG_VARIABLE(0x1008, "Device name", BG_STRING, BG_RO, .initial.bytes = "Example sensor")},
    {BG_ARRAY(0x1010, "Store parameters", BG_COUNT(1),
        BG_ENTRY(1, "Save all", BG_U32, BG_RW | BG_ACTION, .initial.u = 1))},
    {BG_ARRAY(0x1011, "Restore parameters", BG_COUNT(1),
        BG_ENTRY(1, "Restore all", BG_U32, BG_RW | BG_ACTION, .initial.u = 1))},
    {BG_VARIABLE(0x1014, "COB-ID EMCY", BG_U32, BG_RO | BG_PLUS_NODE, .initial.u = 0x80)},
    {BG_VARIABLE(0x1017, "Heartbeat time", BG_U16, COMMUNICATION, AT(heartbeat_ms))},
    {BG_RECORD(0x1018, "Identity", BG_COUNT(4),
        BG_ENTRY(1, "Vendor ID", BG_U32, BG_RO, .initial.u = 0), /* CiA assigns yours */
        BG_ENTRY(2, "Product code", BG_U32, BG_RO, .initial.u = 1),
        BG_ENTRY(3, "Revision", BG_U32, BG_RO, .initial.u = 0x00010000),
        BG_ENTRY(4, "Serial number", BG_U32, BG_RO | BG_PER_UNIT, .initial.u = 0))},
    {BG_RECORD(0x1800, "TPDO 1 parameter", BG_COUNT(5),
        BG_ENTRY(1, "COB-ID", BG_U32, BG_RO | BG_PLUS_NODE, .initial.u = 0x40000180),
        BG_ENTRY(2, "Transmission type", BG_U8, COMMUNICATION, AT(transmission), .initial.u = 254),
        BG_ENTRY(5, "Event timer", BG_U16, COMMUNICATION, AT(event_timer_ms), .initial.u = 100))},
    {BG_RECORD(0x1A00, "TPDO 1 mapping", BG_COUNT(2),
        BG_ENTRY(1, "Position", BG_U32, BG_RO, .initial.u = 0x60040020),
        BG_ENTRY(2, "Alarms", BG_U32, BG_RO, .initial.u = 0x65030010))},

    {BG_VARIABLE(0x6003, "Preset value", BG_I32, BG_RW | BG_ACTION | BG_STORE_APPLICATION,
                 AT(preset_um), BG_RANGE(i, -1000000, 1000000)), .write = write_preset},
    {BG_VARIABLE(0x6004, "Position value", BG_I32, BG_RO | BG_MAPPABLE, AT(position_um))},
    {BG_ARRAY(0x6005, "Measuring step", BG_COUNT(1),
        BG_ENTRY(1, "Position step in nm", BG_U32, BG_RO, .initial.u = 1000))},
    {BG_VARIABLE(0x6503, "Alarms", BG_U16, BG_RO | BG_MAPPABLE, AT(alarms))},
    {BG_VARIABLE(0x6504, "Supported alarms", BG_U16, BG_RO, .initial.u = POSITION_ERROR)},
    {BG_VARIABLE(0x6509, "Offset value", BG_I32, BG_RO | BG_STORE_APPLICATION, AT(offset_um))},

    /* No master sees these. LSS sets them. */
    {BG_RECORD(0xFF00, "Address",
        BG_ENTRY(1, "Node ID", BG_U8, BG_STORE_ADDRESS, AT(node_id), .initial.u = 5),
        BG_ENTRY(2, "Bit rate", BG_U32, BG_STORE_ADDRESS, AT(bitrate), .initial.u = 250000))},
};
/* clang-format on */

static const bg_dictionary dictionary = {BG_OBJECTS(objects), .data_size = sizeof(sensor_values)};

static bg_scalar serial_number(const bg_device *device, const bg_ref *ref) {
    const sensor_values *values = device->data;
    (void)ref; /* only one entry has BG_PER_UNIT */
    return (bg_scalar){.u = values->serial_number};
}

static bg_can_address address(const bg_canopen *node) {
    const sensor_values *values = node->device.data;
    return (bg_can_address){.bitrate = values->bitrate, .node_id = values->node_id};
}

static bool store_address(bg_canopen *node, bg_can_address wanted) {
    sensor_values *values = node->device.data;
    values->bitrate = wanted.bitrate;
    values->node_id = wanted.node_id;
    return !bg_store_save(&node->device, (bg_selection){0, UINT16_MAX, BG_STORE_ADDRESS});
}

const bg_canopen_firmware sensor_firmware = {
    .common = {.dictionary = &dictionary,
               .store = &bg_bank_store,
               .factory_value = serial_number,
               .process = measure},
    .address = address,
    .lss = {.serve = bg_lss_serve, .bit_timings = 0x1F, .store = store_address},
};
