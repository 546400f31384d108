/* The communication objects of CiA 301 (section 7.5.2), for a device that we know nothing about.
 * Whatever a device may make writable is writable here, so that the device decides. */
#include "host/object_list.h"

#define VALUE(index, name, type, access) BG_VARIABLE(index, name, type, access, .place = 0)
#define ENTRIES(first, last, name, type, access)                                                   \
    BG_ENTRIES(first, last, name, type, access, .place = 0)
#define ENTRY(subindex, ...) ENTRIES(subindex, subindex, __VA_ARGS__)

#define CLASSES(index, name)                                                                       \
    BG_ARRAY(index, name, BG_COUNT(4), ENTRY(1, "All parameters", BG_U32, BG_RW),                  \
             ENTRY(2, "Communication parameters", BG_U32, BG_RW),                                  \
             ENTRY(3, "Application parameters", BG_U32, BG_RW),                                    \
             ENTRY(4, "Manufacturer parameters", BG_U32, BG_RW))
#define PARAMETER(index, pdo)                                                                      \
    BG_RECORD(index, pdo " communication", BG_COUNT(6), ENTRY(1, "COB-ID", BG_U32, BG_RW),         \
              ENTRY(2, "Transmission type", BG_U8, BG_RW),                                         \
              ENTRY(3, "Inhibit time", BG_U16, BG_RW), ENTRY(5, "Event timer", BG_U16, BG_RW),     \
              ENTRY(6, "SYNC start value", BG_U8, BG_RW))
#define MAPPING(index, pdo)                                                                        \
    BG_RECORD(index, pdo " mapping", ENTRY(0, "Number of objects", BG_U8, BG_RW),                  \
              ENTRIES(1, 64, "Object", BG_U32, BG_RW))

static const bg_object objects[] = {
    {VALUE(0x1000, "Device type", BG_U32, BG_RO)},
    {VALUE(0x1001, "Error register", BG_U8, BG_RO)},
    {VALUE(0x1002, "Manufacturer status register", BG_U32, BG_RO)},
    {BG_ARRAY(0x1003, "Error history", ENTRY(0, "Number of errors", BG_U8, BG_RW),
              ENTRIES(1, 254, "Error", BG_U32, BG_RO))},
    {VALUE(0x1005, "SYNC COB-ID", BG_U32, BG_RW)},
    {VALUE(0x1006, "Communication cycle period", BG_U32, BG_RW)},
    {VALUE(0x1007, "Synchronous window length", BG_U32, BG_RW)},
    {VALUE(0x1008, "Device name", BG_STRING, BG_RO)},
    {VALUE(0x1009, "Hardware version", BG_STRING, BG_RO)},
    {VALUE(0x100A, "Software version", BG_STRING, BG_RO)},
    {VALUE(0x100C, "Guard time", BG_U16, BG_RW)},
    {VALUE(0x100D, "Life time factor", BG_U8, BG_RW)},
    {CLASSES(0x1010, "Store parameters")},
    {CLASSES(0x1011, "Restore default parameters")},
    {VALUE(0x1012, "TIME COB-ID", BG_U32, BG_RW)},
    {VALUE(0x1013, "High resolution time stamp", BG_U32, BG_RW)},
    {VALUE(0x1014, "EMCY COB-ID", BG_U32, BG_RW)},
    {VALUE(0x1015, "EMCY inhibit time", BG_U16, BG_RW)},
    {BG_ARRAY(0x1016, "Consumer heartbeat time", BG_COUNT(127),
              ENTRIES(1, 127, "Consumer", BG_U32, BG_RW))},
    {VALUE(0x1017, "Producer heartbeat time", BG_U16, BG_RW)},
    {BG_RECORD(0x1018, "Identity", BG_COUNT(4), ENTRY(1, "Vendor ID", BG_U32, BG_RO),
               ENTRY(2, "Product code", BG_U32, BG_RO), ENTRY(3, "Revision number", BG_U32, BG_RO),
               ENTRY(4, "Serial number", BG_U32, BG_RO))},
    {VALUE(0x1019, "Synchronous counter overflow value", BG_U8, BG_RW)},
    {BG_RECORD(0x1020, "Verify configuration", BG_COUNT(2), ENTRY(1, "Date", BG_U32, BG_RW),
               ENTRY(2, "Time", BG_U32, BG_RW))},
    {BG_ARRAY(0x1029, "Error behaviour", BG_COUNT(254), ENTRIES(1, 254, "Class", BG_U8, BG_RW))},
    {BG_RECORD(0x1200, "SDO server", BG_COUNT(2), ENTRY(1, "Request COB-ID", BG_U32, BG_RO),
               ENTRY(2, "Answer COB-ID", BG_U32, BG_RO))},
    {PARAMETER(0x1400, "RPDO1")},
    {PARAMETER(0x1401, "RPDO2")},
    {PARAMETER(0x1402, "RPDO3")},
    {PARAMETER(0x1403, "RPDO4")},
    {MAPPING(0x1600, "RPDO1")},
    {MAPPING(0x1601, "RPDO2")},
    {MAPPING(0x1602, "RPDO3")},
    {MAPPING(0x1603, "RPDO4")},
    {PARAMETER(0x1800, "TPDO1")},
    {PARAMETER(0x1801, "TPDO2")},
    {PARAMETER(0x1802, "TPDO3")},
    {PARAMETER(0x1803, "TPDO4")},
    {MAPPING(0x1A00, "TPDO1")},
    {MAPPING(0x1A01, "TPDO2")},
    {MAPPING(0x1A02, "TPDO3")},
    {MAPPING(0x1A03, "TPDO4")},
};

bool bg_object_list_standard(bg_object_list *list) {
    static const bg_dictionary dictionary = {BG_OBJECTS(objects)};
    bool made = bg_object_list_from_dictionary(list, &dictionary);
    list->guessed = true;
    return made;
}
