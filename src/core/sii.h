/* The slave information interface (SII): what an EtherCAT device's EEPROM holds. */
#ifndef BG_CORE_SII_H
#define BG_CORE_SII_H

#include <stddef.h>
#include <stdint.h>

/* Word addresses. */
enum {
    BG_SII_WORD_PDI_CONTROL = 0x00,
    BG_SII_WORD_PDI_CONFIGURATION = 0x01,
    BG_SII_WORD_PULSE_LENGTH = 0x02,
    BG_SII_WORD_ALIAS = 0x04,
    BG_SII_WORD_CHECKSUM = 0x07,
    BG_SII_WORD_VENDOR = 0x08, /* these four have 32 bits */
    BG_SII_WORD_PRODUCT = 0x0A,
    BG_SII_WORD_REVISION = 0x0C,
    BG_SII_WORD_SERIAL = 0x0E,
    BG_SII_WORD_BOOT_MAILBOX = 0x14,
    BG_SII_WORD_MAILBOX_OUT = 0x18, /* start, then size; "out" is from the master */
    BG_SII_WORD_MAILBOX_IN = 0x1A,
    BG_SII_WORD_PROTOCOLS = 0x1C,
    BG_SII_WORD_SIZE = 0x3E, /* in Kibit, less 1 */
    BG_SII_WORD_VERSION = 0x3F,
    BG_SII_WORD_CATEGORIES = 0x40 /* each a type, a length in words, and data */
};

/* Where a word lies in an image. */
#define BG_SII_BYTE(word) ((size_t)(word)*2)

enum {
    BG_SII_DEVICE_EMULATION = 0x0100, /* in the PDI control word: AL status mirrors AL control */

    BG_SII_PROTOCOL_AOE = 0x01,
    BG_SII_PROTOCOL_EOE = 0x02,
    BG_SII_PROTOCOL_COE = 0x04,
    BG_SII_PROTOCOL_FOE = 0x08,
    BG_SII_PROTOCOL_SOE = 0x10,
    BG_SII_PROTOCOL_VOE = 0x20
};

enum {
    BG_SII_CATEGORY_STRINGS = 10, /* a count, then strings with a length byte, numbered from 1 */
    BG_SII_CATEGORY_GENERAL = 30,
    BG_SII_CATEGORY_FMMU = 40,
    BG_SII_CATEGORY_SM = 41,
    BG_SII_CATEGORY_FMMU_SM = 42,
    BG_SII_CATEGORY_TXPDO = 50,
    BG_SII_CATEGORY_RXPDO = 51,
    BG_SII_CATEGORY_DC = 60,
    BG_SII_CATEGORY_END = 0xFFFF
};

/* The general category: byte offsets, then bits. */
enum {
    BG_SII_GENERAL_GROUP = 0, /* these four are string numbers */
    BG_SII_GENERAL_IMAGE = 1,
    BG_SII_GENERAL_ORDER = 2,
    BG_SII_GENERAL_NAME = 3,
    BG_SII_GENERAL_COE = 5,
    BG_SII_GENERAL_FOE = 6,
    BG_SII_GENERAL_EOE = 7,
    BG_SII_GENERAL_FLAGS = 11,
    BG_SII_GENERAL_CURRENT = 12,
    BG_SII_GENERAL_PORTS = 16, /* four bits a port: 1 is MII, 3 is E-bus */
    BG_SII_GENERAL_SIZE = 32,

    BG_SII_COE_SDO = 0x01,
    BG_SII_COE_INFORMATION = 0x02,
    BG_SII_COE_ASSIGNMENT = 0x04,
    BG_SII_COE_MAPPING = 0x08,
    BG_SII_COE_UPLOAD_AT_START = 0x10,
    BG_SII_COE_COMPLETE_ACCESS = 0x20,
    BG_SII_FLAG_NO_LRW = 0x02
};

/* The FMMU category has one of these for each. */
enum {
    BG_SII_FMMU_OUTPUTS = 1,
    BG_SII_FMMU_INPUTS = 2,
    BG_SII_FMMU_MAILBOX_STATUS = 3,
    BG_SII_FMMU_UNUSED = 0xFF /* and so is 0 */
};

/* Byte offsets in the records of the other categories. */
enum {
    BG_SII_SM_START = 0,
    BG_SII_SM_LENGTH = 2,
    BG_SII_SM_CONTROL = 4,
    BG_SII_SM_ENABLE = 6,
    BG_SII_SM_TYPE = 7, /* bg_sm_type */
    BG_SII_SM_SIZE = 8,

    BG_SII_PDO_INDEX = 0,
    BG_SII_PDO_ENTRIES = 2,
    BG_SII_PDO_SM = 3,
    BG_SII_PDO_NAME = 5,
    BG_SII_PDO_FLAGS = 6,
    BG_SII_PDO_SIZE = 8,
    BG_SII_PDO_UNASSIGNED = 0xFF,

    BG_SII_ENTRY_INDEX = 0,
    BG_SII_ENTRY_SUBINDEX = 2,
    BG_SII_ENTRY_NAME = 3,
    BG_SII_ENTRY_TYPE = 4,
    BG_SII_ENTRY_BITS = 5,
    BG_SII_ENTRY_SIZE = 8,

    BG_SII_DC_SYNC0_PERIOD = 0,
    BG_SII_DC_ACTIVATION = 14, /* for registers 0980h and 0981h */
    BG_SII_DC_SYNC0_FACTOR = 16,
    BG_SII_DC_NAME = 18,
    BG_SII_DC_SIZE = 24
};

/* The CRC-8 of an image's first 14 bytes, which belongs in the low byte of the checksum word. */
uint8_t bg_sii_checksum(const uint8_t *image);

#endif
