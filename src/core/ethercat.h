/* EtherCAT on the wire: frames, datagrams, and the registers of a slave controller (ESC).
 * Everything is little-endian but the EtherType. */
#ifndef BG_CORE_ETHERCAT_H
#define BG_CORE_ETHERCAT_H

#include <stdbool.h>

#include "busgauge/device/coe.h" /* bg_al_state */
#include "core/bytes.h"

/* Frames ------------------------------------------------------------------------------------- */

enum {
    BG_ECAT_ETHERTYPE = 0x88A4,
    BG_ECAT_SOURCE_AT = 6,
    BG_ECAT_RETURNED = 0x02, /* set in the first byte of a reply's source address */
    BG_ECAT_ETHERTYPE_AT = 12,
    BG_ECAT_HEADER_AT = 14,
    BG_ECAT_DATAGRAMS_AT = 16,
    BG_ECAT_MIN_FRAME = 60, /* without the checksum, as is the next */
    BG_ECAT_MAX_FRAME = 1514,
    BG_ECAT_LENGTH_MASK = 0x07FF, /* of the frame header and of a datagram's length word */
    BG_ECAT_TYPE_DATAGRAMS = 0x1000
};

/* Offsets in a datagram. The working counter follows the data. */
enum {
    BG_DATAGRAM_COMMAND = 0,
    BG_DATAGRAM_INDEX = 1,
    BG_DATAGRAM_ADDRESS = 2, /* logical, or a position or station and then an offset */
    BG_DATAGRAM_OFFSET = 4,
    BG_DATAGRAM_LENGTH = 6,
    BG_DATAGRAM_IRQ = 8,
    BG_DATAGRAM_DATA = 10,
    BG_DATAGRAM_OVERHEAD = 12,
    BG_DATAGRAM_MAX_DATA = BG_ECAT_MAX_FRAME - BG_ECAT_DATAGRAMS_AT - BG_DATAGRAM_OVERHEAD,
    BG_DATAGRAM_CIRCULATING = 0x4000, /* bits of the length word */
    BG_DATAGRAM_MORE = 0x8000
};

typedef enum bg_ecat_command {
    BG_ECAT_NOP,
    BG_ECAT_APRD,
    BG_ECAT_APWR,
    BG_ECAT_APRW,
    BG_ECAT_FPRD,
    BG_ECAT_FPWR,
    BG_ECAT_FPRW,
    BG_ECAT_BRD,
    BG_ECAT_BWR,
    BG_ECAT_BRW,
    BG_ECAT_LRD,
    BG_ECAT_LWR,
    BG_ECAT_LRW,
    BG_ECAT_ARMW,
    BG_ECAT_FRMW
} bg_ecat_command;

/* Such as "FPRD"; NULL for a number that is no command. */
const char *bg_ecat_command_name(unsigned command);

/* The address of a register at a station, or with station 0 of a broadcast. */
static inline uint32_t bg_ecat_station(unsigned station, unsigned offset) {
    return (uint32_t)(uint16_t)station | (uint32_t)offset << 16;
}

/* The same for the device that has `upstream` others before it. */
static inline uint32_t bg_ecat_position(unsigned upstream, unsigned offset) {
    return bg_ecat_station(0U - upstream, offset);
}

/* A datagram within a frame. */
typedef struct bg_datagram {
    const uint8_t *data;
    uint32_t address;
    uint16_t size, working_counter;
    uint8_t command, index;
} bg_datagram;

typedef struct bg_ecat_reader {
    const uint8_t *next, *end;
    bool malformed; /* set if reading stopped at a length that overruns the frame */
} bg_ecat_reader;

/* False unless this is an EtherCAT frame of datagrams. One VLAN tag is passed over. */
bool bg_ecat_read_frame(bg_ecat_reader *reader, const uint8_t *frame, size_t size);

/* False after the last. */
static inline bool bg_ecat_read_datagram(bg_ecat_reader *reader, bg_datagram *datagram) {
    const uint8_t *at = reader->next;
    if (!at)
        return false;
    size_t room = (size_t)(reader->end - at);
    unsigned word = room < BG_DATAGRAM_OVERHEAD ? 0 : bg_get_u16(at + BG_DATAGRAM_LENGTH);
    size_t size = word & BG_ECAT_LENGTH_MASK;
    reader->next = NULL;
    if (room < size + BG_DATAGRAM_OVERHEAD) {
        reader->malformed = true;
        return false;
    }
    *datagram = (bg_datagram){.data = at + BG_DATAGRAM_DATA,
                              .address = bg_get_u32(at + BG_DATAGRAM_ADDRESS),
                              .size = (uint16_t)size,
                              .working_counter = bg_get_u16(at + BG_DATAGRAM_DATA + size),
                              .command = at[BG_DATAGRAM_COMMAND],
                              .index = at[BG_DATAGRAM_INDEX]};
    if (word & BG_DATAGRAM_MORE)
        reader->next = at + size + BG_DATAGRAM_OVERHEAD;
    return true;
}

typedef struct bg_ecat_writer {
    uint8_t *frame;      /* BG_ECAT_MAX_FRAME bytes */
    uint16_t size, last; /* so far; where the last datagram starts, or 0 */
} bg_ecat_writer;

/* Starts a frame to the broadcast address. */
void bg_ecat_begin_frame(bg_ecat_writer *writer, uint8_t *frame, const uint8_t source[6]);

/* Returns the new datagram's data, zeroed, or NULL if the frame has no room for it. */
uint8_t *bg_ecat_add_datagram(bg_ecat_writer *writer, bg_ecat_command command, uint8_t index,
                              uint32_t address, size_t size);

/* Fills in the header and pads. Returns the frame's size. */
uint16_t bg_ecat_end_frame(bg_ecat_writer *writer);

/* Registers ---------------------------------------------------------------------------------- */

enum {
    BG_ESC_TYPE = 0x0000,
    BG_ESC_REVISION = 0x0001,
    BG_ESC_BUILD = 0x0002,
    BG_ESC_FMMU_COUNT = 0x0004,
    BG_ESC_SM_COUNT = 0x0005,
    BG_ESC_RAM_KIB = 0x0006,
    BG_ESC_PORTS = 0x0007,
    BG_ESC_FEATURES = 0x0008,
    BG_ESC_STATION = 0x0010,
    BG_ESC_ALIAS = 0x0012,
    BG_ESC_DL_CONTROL = 0x0100,
    BG_ESC_LOOP_CONTROL = 0x0101, /* two bits a port: BG_LOOP_… */
    BG_ESC_ALIAS_ENABLE = 0x0103, /* bit 0 */
    BG_ESC_READ_WRITE_OFFSET = 0x0108,
    BG_ESC_DL_STATUS = 0x0110,
    BG_ESC_AL_CONTROL = 0x0120,
    BG_ESC_AL_STATUS = 0x0130,
    BG_ESC_AL_CODE = 0x0134,
    BG_ESC_PDI_CONTROL = 0x0140,
    BG_ESC_CONFIGURATION = 0x0141, /* bit 0: device emulation */
    BG_ESC_PDI_CONFIGURATION = 0x0150,
    BG_ESC_EVENT_MASK = 0x0200,
    BG_ESC_AL_EVENT_MASK = 0x0204,
    BG_ESC_AL_EVENT = 0x0220,
    BG_ESC_ERROR_COUNTERS = 0x0300, /* invalid frames and receive errors, two bytes a port */
    BG_ESC_PROCESSING_ERRORS = 0x030C,
    BG_ESC_LOST_LINKS = 0x0310, /* a byte a port */
    BG_ESC_WATCHDOG_DIVIDER = 0x0400,
    BG_ESC_WATCHDOG_PDI_TIME = 0x0410,
    BG_ESC_WATCHDOG_TIME = 0x0420,
    BG_ESC_WATCHDOG_STATUS = 0x0440, /* bit 0: running or off, not expired */
    BG_ESC_WATCHDOG_COUNTER = 0x0442,
    BG_ESC_SII_OWNER = 0x0500,
    BG_ESC_SII_PDI_ACCESS = 0x0501,
    BG_ESC_SII_CONTROL = 0x0502,
    BG_ESC_SII_ADDRESS = 0x0504,
    BG_ESC_SII_DATA = 0x0508,
    BG_ESC_FMMU = 0x0600,
    BG_ESC_SM = 0x0800,
    BG_ESC_DC_RECEIVE_TIME = 0x0900, /* four bytes a port */
    BG_ESC_DC_SYSTEM_TIME = 0x0910,
    BG_ESC_DC_RECEIVE_TIME_64 = 0x0918,
    BG_ESC_DC_OFFSET = 0x0920,
    BG_ESC_DC_DELAY = 0x0928,
    BG_ESC_DC_DIFFERENCE = 0x092C, /* sign bit and magnitude */
    BG_ESC_DC_SPEED_START = 0x0930,
    BG_ESC_DC_SPEED_DIFFERENCE = 0x0932,
    BG_ESC_DC_FILTER_DEPTH = 0x0934,
    BG_ESC_DC_UNIT_CONTROL = 0x0980,
    BG_ESC_DC_ACTIVATION = 0x0981,
    BG_ESC_DC_PULSE_LENGTH = 0x0982,
    BG_ESC_DC_SYNC0_STATUS = 0x098E,
    BG_ESC_DC_SYNC1_STATUS = 0x098F,
    BG_ESC_DC_START_TIME = 0x0990,
    BG_ESC_DC_NEXT_SYNC1 = 0x0998,
    BG_ESC_DC_SYNC0_PERIOD = 0x09A0,
    BG_ESC_DC_SYNC1_PERIOD = 0x09A4,
    BG_ESC_DC_LATCH_CONTROL = 0x09A8, /* a byte a latch, as is the status */
    BG_ESC_DC_LATCH_STATUS = 0x09AE,
    BG_ESC_DC_LATCH_TIMES = 0x09B0, /* 16 bytes a latch: the rising edge, then the falling one */
    BG_ESC_RAM = 0x1000
};

enum {
    BG_FEATURE_BYTE_FMMU = 0x0001,
    BG_FEATURE_DC = 0x0004,
    BG_FEATURE_DC_64 = 0x0008,
    BG_FEATURE_NO_LRW = 0x0200,
    BG_FEATURE_NO_READ_WRITE = 0x0400
};

enum {
    BG_LOOP_AUTO = 0,
    BG_LOOP_AUTO_CLOSE = 1,
    BG_LOOP_OPEN = 2,
    BG_LOOP_CLOSED = 3
};

/* DL status. Frames pass the ports in the order 0, 3, 1, 2. */
#define BG_DL_PDI_RUNNING 0x0001U
#define BG_DL_LINK(port) (0x0010U << (port))
#define BG_DL_CLOSED(port) (0x0100U << 2 * (port))
#define BG_DL_COMMUNICATING(port) (0x0200U << 2 * (port))

/* AL event request: what the firmware has to look at. */
enum {
    BG_AL_EVENT_CONTROL = 0x0001,
    BG_AL_EVENT_LATCH = 0x0002,
    BG_AL_EVENT_SYNC0 = 0x0004,
    BG_AL_EVENT_SYNC1 = 0x0008,
    BG_AL_EVENT_SM_CHANGE = 0x0010,
    BG_AL_EVENT_WATCHDOG = 0x0040,
    BG_AL_EVENT_SM0 = 0x0100 /* shifted left by the SyncManager's number */
};

/* SII owner, and SII control. */
enum {
    BG_SII_OFFER_TO_PDI = 0x01,
    BG_SII_FORCE_TO_MASTER = 0x02,

    BG_SII_WRITE_ENABLE = 0x0001,
    BG_SII_READS_8_BYTES = 0x0040,
    BG_SII_TWO_ADDRESS_BYTES = 0x0080,
    BG_SII_READ = 0x0100,
    BG_SII_WRITE = 0x0200,
    BG_SII_RELOAD = 0x0400,
    BG_SII_COMMAND_MASK = 0x0700,
    BG_SII_CHECKSUM_ERROR = 0x0800,
    BG_SII_NOT_LOADED = 0x1000,
    BG_SII_COMMAND_ERROR = 0x2000,
    BG_SII_WRITE_ERROR = 0x4000,
    BG_SII_BUSY = 0x8000
};

/* A SyncManager's registers, and their bits. */
enum {
    BG_SM_START = 0,
    BG_SM_LENGTH = 2,
    BG_SM_CONTROL = 4,
    BG_SM_STATUS = 5,
    BG_SM_ACTIVATE = 6,
    BG_SM_PDI_CONTROL = 7,
    BG_SM_SIZE = 8,

    BG_SM_MODE_MASK = 0x03, /* control; mode 0 is three buffers */
    BG_SM_MAILBOX = 0x02,
    BG_SM_DIRECTION_MASK = 0x0C,
    BG_SM_MASTER_WRITES = 0x04,
    BG_SM_PDI_EVENT = 0x20,
    BG_SM_WATCHDOG = 0x40,
    BG_SM_WRITTEN = 0x01, /* status */
    BG_SM_WAS_READ = 0x02,
    BG_SM_FULL = 0x08,
    BG_SM_ENABLE = 0x01,      /* activate */
    BG_SM_REPEAT = 0x02,      /* activate, and acknowledged in PDI control */
    BG_SM_DEACTIVATED = 0x01, /* PDI control */

    BG_SM_CONTROL_MAILBOX_OUT = 0x26, /* "out" is from the master */
    BG_SM_CONTROL_MAILBOX_IN = 0x22,
    BG_SM_CONTROL_OUTPUTS = 0x64,
    BG_SM_CONTROL_INPUTS = 0x20
};

/* The address of one of SyncManager `number`'s registers. */
static inline uint16_t bg_sm_register(unsigned number, unsigned offset) {
    return (uint16_t)(BG_ESC_SM + number * BG_SM_SIZE + offset);
}

/* An FMMU's registers, and their bits. */
enum {
    BG_FMMU_LOGICAL = 0,
    BG_FMMU_LENGTH = 4,
    BG_FMMU_START_BIT = 6,
    BG_FMMU_END_BIT = 7,
    BG_FMMU_PHYSICAL = 8,
    BG_FMMU_PHYSICAL_BIT = 10,
    BG_FMMU_TYPE = 11,
    BG_FMMU_ENABLE = 12,
    BG_FMMU_SIZE = 16,

    BG_FMMU_READS = 0x01,
    BG_FMMU_WRITES = 0x02
};

static inline uint16_t bg_fmmu_register(unsigned number, unsigned offset) {
    return (uint16_t)(BG_ESC_FMMU + number * BG_FMMU_SIZE + offset);
}

/* Fills zeroed FMMU registers so that they read whole bytes. */
static inline void bg_ecat_put_fmmu(uint8_t *bytes, uint32_t logical, uint16_t physical,
                                    uint16_t size) {
    bg_put_u32(bytes + BG_FMMU_LOGICAL, logical);
    bg_put_u16(bytes + BG_FMMU_LENGTH, size);
    bytes[BG_FMMU_END_BIT] = 7;
    bg_put_u16(bytes + BG_FMMU_PHYSICAL, physical);
    bytes[BG_FMMU_TYPE] = BG_FMMU_READS;
    bytes[BG_FMMU_ENABLE] = 1;
}

/* DC activation. */
enum {
    BG_DC_CYCLIC = 0x01,
    BG_DC_SYNC0 = 0x02,
    BG_DC_SYNC1 = 0x04
};

/* System time counts from 2000-01-01: this many seconds after the Unix epoch. */
#define BG_DC_EPOCH_S UINT64_C(946684800)

/* The state machine -------------------------------------------------------------------------- */

enum {
    BG_AL_STATE_MASK = 0x0F,
    BG_AL_ERROR = 0x10,      /* in AL status */
    BG_AL_ACKNOWLEDGE = 0x10 /* in AL control */
};

/* The AL status codes that the code refers to; bg_al_code_text() knows more. */
enum {
    BG_AL_CODE_NONE = 0x0000,
    BG_AL_CODE_UNSPECIFIED = 0x0001,
    BG_AL_CODE_INVALID_CHANGE = 0x0011,
    BG_AL_CODE_UNKNOWN_STATE = 0x0012,
    BG_AL_CODE_NO_BOOTSTRAP = 0x0013,
    BG_AL_CODE_BOOT_MAILBOX = 0x0015,
    BG_AL_CODE_MAILBOX = 0x0016,
    BG_AL_CODE_SYNC_MANAGER = 0x0017,
    BG_AL_CODE_NO_INPUTS = 0x0018,
    BG_AL_CODE_NO_OUTPUTS = 0x0019,
    BG_AL_CODE_SYNC_LOST = 0x001A,
    BG_AL_CODE_WATCHDOG = 0x001B,
    BG_AL_CODE_OUTPUT_SM = 0x001D,
    BG_AL_CODE_INPUT_SM = 0x001E,
    BG_AL_CODE_WATCHDOG_SETTING = 0x001F,
    BG_AL_CODE_INPUT_MAPPING = 0x0024,
    BG_AL_CODE_OUTPUT_MAPPING = 0x0025,
    BG_AL_CODE_NO_FREE_RUN = 0x0027,
    BG_AL_CODE_SYNC_MODE = 0x0028,
    BG_AL_CODE_FATAL_SYNC = 0x002C,
    BG_AL_CODE_NO_SYNC = 0x002D,
    BG_AL_CODE_DC_SETTING = 0x0030,
    BG_AL_CODE_PLL = 0x0032,
    BG_AL_CODE_SYNC0_PERIOD = 0x0036,
    BG_AL_CODE_SYNC1_PERIOD = 0x0037
};

/* "INIT", "PREOP", "BOOT", "SAFEOP", "OP" or "unknown". The error bit is ignored. */
const char *bg_al_state_name(unsigned status);

/* The code in words; never NULL. */
const char *bg_al_code_text(unsigned code);

#endif
