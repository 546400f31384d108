/* What a device is on either bus: a port to its hardware, a dictionary of values, and a store. */
#ifndef BUSGAUGE_DEVICE_FIRMWARE_H
#define BUSGAUGE_DEVICE_FIRMWARE_H

#include "busgauge/device/dictionary.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The deadline of something that has nothing to do. */
#define BG_NEVER UINT64_MAX

/* A classic CAN data frame with an 11-bit identifier. Keep all other frames from the stack. */
typedef struct bg_can_frame {
    uint16_t id;
    uint8_t length;
    uint8_t data[8];
} bg_can_frame;

/* All that the stack needs of the hardware. Leave out what the device does not have. */
typedef struct bg_port {
    void *context; /* the first argument of each callback */

    /* Queues a frame. False means that there is no room, and the frame is lost. */
    bool (*can_send)(void *context, const bg_can_frame *frame);
    void (*can_set_bitrate)(void *context, uint32_t bits_per_second);

    /* The EtherCAT slave controller's memory, as its process data interface sees it. */
    void (*esc_read)(void *context, uint16_t address, uint8_t *bytes, size_t size);
    void (*esc_write)(void *context, uint16_t address, const uint8_t *bytes, size_t size);
    /* Has a timer pulse one of its latch inputs: high after `delay_ns`, for `width_ns`. */
    void (*esc_pulse_latch)(void *context, unsigned input, uint32_t delay_ns, uint32_t width_ns);

    /* Non-volatile memory: banks 0 and 1, which may be flash. Erasing sets a bank to FFh; a byte
     * is programmed at most once between erasures. A save erases one bank, programs it from byte 16
     * upwards, then bytes 1 to 15, then byte 0, and only then reads it. Each returns false if the
     * hardware failed. */
    uint32_t bank_size;
    bool (*storage_read)(void *context, unsigned bank, uint32_t offset, uint8_t *bytes,
                         size_t size);
    bool (*storage_program)(void *context, unsigned bank, uint32_t offset, const uint8_t *bytes,
                            size_t size);
    bool (*storage_erase)(void *context, unsigned bank);

    /* Reads a converter, counter or fault line. Only the firmware calls it, and it chooses the
     * numbers and units. */
    int64_t (*sense)(void *context, unsigned element);
} bg_port;

/* The parameter store, which keeps values in the port's two banks. */
typedef struct bg_store bg_store;
extern const bg_store bg_bank_store;

/* The part of a device that is yours. All but the dictionary is optional. */
typedef struct bg_firmware {
    const bg_dictionary *dictionary;
    /* &bg_bank_store. Without it the linker leaves the store out, every reset gives the defaults
     * and every save is refused. */
    const bg_store *store;
    /* The default of a BG_PER_UNIT entry, such as the serial number. */
    bg_scalar (*factory_value)(const bg_device *device, const bg_ref *ref);
    /* After power-on or a node reset, once defaults and stored values are loaded. */
    void (*start)(bg_device *device);
    /* Measures. Returns when to be called next; it is also called after start and each write. */
    uint64_t (*process)(bg_device *device);
    /* Before process data is packed, for a device that samples on demand. */
    void (*latch)(bg_device *device);
    /* Before a master reads an entry: refresh it, or refuse. */
    bg_abort (*before_read)(bg_device *device, const bg_ref *ref);
} bg_firmware;

/* The first member of bg_canopen and bg_coe, which set it up. Change only `busy_until_ns`. */
struct bg_device {
    const bg_firmware *firmware;
    const bg_port *port;
    void *data;           /* the struct that the dictionary describes */
    uint8_t node_id;      /* 0 on EtherCAT */
    bool pre_operational; /* BG_PREOP_ONLY entries can be written */
    uint64_t now_ns;      /* the time of the call in progress */
    /* A write hook that takes time sets this. The answer to its write waits until then. */
    uint64_t busy_until_ns;
    /* Private. */
    uint64_t process_due_ns;
    bg_abort (*apply)(bg_device *device, const bg_write *write);
};

/* Private: a PDO mapping entry, looked up. */
typedef struct bg_mapped {
    uint16_t offset;     /* in the data struct */
    uint8_t memory_size; /* 0 for a gap */
    uint8_t bits;
} bg_mapped;

/* A write that has passed the dictionary's checks. */
struct bg_write {
    bg_ref ref;
    bg_scalar value;      /* a number of up to 32 bits */
    const uint8_t *bytes; /* any value, as on the wire */
    size_t size;
};

/* Reads an entry as a master would, into little-endian bytes. `*size` is the value's whole
 * length, of which at most `capacity` bytes from `offset` on are copied. */
bg_abort bg_device_read(bg_device *device, uint16_t index, uint8_t subindex, size_t offset,
                        uint8_t *bytes, size_t capacity, size_t *size);

/* Writes an entry as a master would: checks, hook, and BG_STORE_AT_ONCE. */
bg_abort bg_device_write(bg_device *device, uint16_t index, uint8_t subindex, const uint8_t *bytes,
                         size_t size);

/* Does what a write does where there is no hook: the bus's rules for a communication object
 * (PDO, heartbeat, "save", "load" and so on), and otherwise bg_device_put(). */
bg_abort bg_device_apply(bg_device *device, const bg_write *write);

/* Copies the value to its place, and no more. */
void bg_device_put(bg_device *device, const bg_write *write);

/* Entries from index `first` to `last` that have one of `classes`; 0 there means every entry. */
typedef struct bg_selection {
    uint16_t first, last;
    uint32_t classes;
} bg_selection;

/* Stores the selected values and keeps the other stored ones. Whenever the power fails, the next
 * start finds all the old values or all the new ones. Fails with BG_ABORT_HARDWARE, or with
 * BG_ABORT_NOT_STORED if the firmware names no store. */
bg_abort bg_store_save(bg_device *device, bg_selection selection);

/* Drops the selected stored values, so that the next load gives defaults. As safe as a save. */
bg_abort bg_store_forget(bg_device *device, bg_selection selection);

/* Sets the selected values to their defaults. */
void bg_store_defaults(bg_device *device, bg_selection selection);

/* Sets the selected values to what is stored, or else to their defaults. Returns false if the
 * memory holds something and none of it is intact. */
bool bg_store_load(bg_device *device, bg_selection selection);

/* The CRC-32 of what is stored, or 0 if nothing is. */
uint32_t bg_store_checksum(bg_device *device);

#ifdef __cplusplus
}
#endif

#endif
