/* The measuring application that the GSV-6 and the GSV-61 share. Each one's data starts with a
 * bg_gsv. */
#ifndef BG_MODELS_GSV_FIRMWARE_H
#define BG_MODELS_GSV_FIRMWARE_H

#include "busgauge/device/firmware.h"
#include "models/gsv/objects.h"

/* Elements of bg_port.sense. */
enum {
    BG_GSV_SENSE_CONVERT = 0, /* converts all channels at once, and gives the fault lines */
    BG_GSV_SENSE_RESULT = 1   /* plus the channel: its signal at that conversion, in pV/V */
};

/* Fault lines. Bit n, below these, is an open bridge on channel n. */
enum {
    BG_GSV_LINES_BRIDGES = 0x3F,
    BG_GSV_LINE_EXCITATION = 0x40
};

#define BG_GSV_PV_PER_MV 1e9
#define BG_GSV_HEADROOM 1.05 /* full scale is this far below saturation */
#define BG_GSV_SENSITIVITY_MV_V 2.0F

enum {
    BG_GSV_WIDEST_RANGE = 400, /* mV/V * 100 */
    BG_GSV_PERIOD_US = 100000,
    BG_GSV_NAME_SIZE = 16
};

/* One force-torque sensor's calibration. */
typedef struct bg_gsv_slot {
    bg_six_axis sensor;
    float zero[BG_GSV_CHANNELS]; /* mV/V */
    uint32_t serial, type;
    char name[BG_GSV_NAME_SIZE];
    uint8_t unit_numbers[BG_AXES];
    uint8_t day, month;
    uint16_t year;
} bg_gsv_slot;

/* How this unit left the factory. The dictionary does not name it. */
typedef struct bg_gsv_factory {
    uint32_t serial;
    uint8_t slot_count;
    bg_gsv_slot slots[BG_GSV_SLOTS];
} bg_gsv_factory;

typedef struct bg_gsv_design {
    bg_analog_format format;
    bool has_span; /* 6148h and 6149h; with them, an overload sets "not valid" too */
} bg_gsv_design;

typedef struct bg_gsv_settings {
    bg_analog_settings analog;
    uint32_t range[BG_GSV_CHANNELS]; /* of the converter, mV/V * 100 */
    uint8_t active_slot;             /* from 1; 0 is plain bridges */
} bg_gsv_settings;

typedef struct bg_gsv {
    bg_gsv_factory factory;
    const bg_gsv_design *design;
    bg_gsv_settings settings;
    bg_gsv_slot slots[BG_GSV_SLOTS];
    uint32_t serial;
    uint8_t slot_count;

    /* The last conversion. */
    float signal[BG_GSV_CHANNELS]; /* mV/V */
    uint8_t clipped[BG_GSV_CHANNELS];
    uint8_t fault_lines;
    uint64_t next_conversion_ns;

    bg_analog_values values;
    /* The highest process value since the peaks were reset, and whether it was an overload. */
    float peak[BG_GSV_CHANNELS];
    uint8_t peak_overload[BG_GSV_CHANNELS];
    bool changed;       /* bit 6 of 6150h */
    bool teds_in_use;   /* bit 5 of 6150h:1 */
    bool volatile_zero; /* auto-zero is not stored */
} bg_gsv;

/* Entries that the two dictionaries share. */
#define BG_GSV_AT(member) BG_AT(bg_gsv, member)
#define BG_GSV_SETTING(member) BG_GSV_AT(settings.analog.member)
#define BG_GSV_SELF_STORED (BG_RW | BG_STORE_APPLICATION | BG_STORE_AT_ONCE)

/* clang-format off */
#define BG_GSV_IDENTITY_OBJECT(product, revision) \
    BG_RECORD(0x1018, "Identity", BG_COUNT(4), \
        BG_ENTRY(1, "Vendor ID", BG_U32, BG_RO, .initial.u = BG_GSV_VENDOR), \
        BG_ENTRY(2, "Product code", BG_U32, BG_RO, .initial.u = (product)), \
        BG_ENTRY(3, "Revision", BG_U32, BG_RO, .initial.u = (revision)), \
        BG_ENTRY(4, "Serial number", BG_U32, BG_RO | BG_PER_UNIT, BG_GSV_AT(serial)))

#define BG_GSV_ACTIVE_SLOT(variant, slot, flags) \
    BG_ENTRY(1, "Active sensor", BG_U8, BG_GSV_SELF_STORED | (flags), \
             BG_GSV_AT(settings.active_slot), .initial.u = (slot), \
             BG_RANGE(u, 0, BG_GSV_SLOTS), .variants = (variant))
#define BG_GSV_SLOT_COUNT(variant, count, flags) \
    BG_ENTRY(2, "Stored sensors", BG_U8, BG_RO | BG_PER_UNIT | (flags), BG_GSV_AT(slot_count), \
             .initial.u = (count), .variants = (variant))
#define BG_GSV_SLOT_INFO_OBJECT(name, active_flags, count_flags) \
    BG_RECORD(BG_GSV_SLOT_INFO, name, BG_COUNT(3), \
        BG_GSV_ACTIVE_SLOT(BG_GSV_PLAIN, 0, active_flags), \
        BG_GSV_ACTIVE_SLOT(BG_GSV_FORCE_TORQUE, 1, active_flags), \
        BG_GSV_SLOT_COUNT(BG_GSV_PLAIN, 0, count_flags), \
        BG_GSV_SLOT_COUNT(BG_GSV_FORCE_TORQUE, 1, count_flags), \
        BG_ENTRY(3, "Capacity", BG_U8, BG_RO, .initial.u = BG_GSV_SLOTS))

#define BG_GSV_SLOT_FLOAT(subindex, name, flags, slot, member) \
    BG_ENTRY(subindex, name, BG_F32, (flags) | BG_PER_UNIT, BG_GSV_AT(slots[slot].member))

/* Sub-indexes 1 to 17 of 2021h to 2024h. */
#define BG_GSV_SLOT_BASIC_ENTRIES(slot, flags, origin_flags, zero_flags) \
    BG_ENTRY(1, "Serial number", BG_U32, (flags) | BG_PER_UNIT, BG_GSV_AT(slots[slot].serial)), \
    BG_GSV_SLOT_FLOAT(2, "Fx max", flags, slot, sensor.rated[0]), \
    BG_GSV_SLOT_FLOAT(3, "Fy max", flags, slot, sensor.rated[1]), \
    BG_GSV_SLOT_FLOAT(4, "Fz max", flags, slot, sensor.rated[2]), \
    BG_GSV_SLOT_FLOAT(5, "Mx max", flags, slot, sensor.rated[3]), \
    BG_GSV_SLOT_FLOAT(6, "My max", flags, slot, sensor.rated[4]), \
    BG_GSV_SLOT_FLOAT(7, "Mz max", flags, slot, sensor.rated[5]), \
    BG_GSV_SLOT_FLOAT(8, "Geometric offset X", origin_flags, slot, sensor.origin_m[0]), \
    BG_GSV_SLOT_FLOAT(9, "Geometric offset Y", origin_flags, slot, sensor.origin_m[1]), \
    BG_GSV_SLOT_FLOAT(10, "Geometric offset Z", origin_flags, slot, sensor.origin_m[2]), \
    BG_ENTRIES(11, 16, "Zero signal", BG_F32, (zero_flags) | BG_STORE_OWN | BG_PER_UNIT, \
               BG_GSV_AT(slots[slot].zero)), \
    BG_ENTRY(17, "Sensor type", BG_U32, (flags) | BG_PER_UNIT, BG_GSV_AT(slots[slot].type))

#define BG_GSV_ZERO_OBJECT \
    BG_ARRAY(BG_GSV_ZERO, "Zero signal", \
        BG_ENTRIES(1, 6, "Channel", BG_F32, BG_STORE_APPLICATION, BG_GSV_SETTING(zero)))
/* clang-format on */

/* For bg_firmware. Call bg_gsv_start() from `start`. */
bg_scalar bg_gsv_factory_value(const bg_device *device, const bg_ref *ref);
void bg_gsv_start(bg_device *device, const bg_gsv_design *design);

/* Converts if that is due, and says whether it was. The next is due at next_conversion_ns. */
bool bg_gsv_measure(bg_device *device);

/* Works the values out anew after a change of settings, and notes the change in 6150h. */
void bg_gsv_settings_changed(bg_device *device);

/* Whether the excitation, or the bridge of a channel that is on, has failed. */
bool bg_gsv_has_fault(const bg_gsv *gsv);

/* What sub-index 1, 2 or 3 of 1011h restores. Calibrations are in none of them. */
bg_selection bg_gsv_restore_selection(unsigned subindex);

/* Returns false for a sensor type that the manuals do not define. */
bool bg_gsv_shape(uint32_t type, bg_six_axis_shape *shape);

/* Write hooks. The first is for any setting that needs no check of its own. */
bg_abort bg_gsv_write_setting(bg_device *device, const bg_write *write);
bg_abort bg_gsv_write_unit(bg_device *device, const bg_write *write);
bg_abort bg_gsv_write_autozero(bg_device *device, const bg_write *write);
bg_abort bg_gsv_write_control(bg_device *device, const bg_write *write);

#endif
