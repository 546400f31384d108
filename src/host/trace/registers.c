/* The registers of an EtherCAT slave controller, by name, and the values that say most. */
#include "host/trace/internal.h"

enum {
    UNITS = 16, /* FMMUs, and SyncManagers */
    SII_COMMAND_SIZE = BG_ESC_SII_ADDRESS + 2 - BG_ESC_SII_CONTROL,
    AL_CODE_AT = BG_ESC_AL_CODE - BG_ESC_AL_STATUS
};

/* clang-format off */
static const struct {
    uint16_t address, size;
    const char *name;
} registers[] = {
    {BG_ESC_TYPE, 1, "ESC type"},
    {BG_ESC_REVISION, 1, "ESC revision"},
    {BG_ESC_BUILD, 2, "ESC build"},
    {BG_ESC_FMMU_COUNT, 1, "number of FMMUs"},
    {BG_ESC_SM_COUNT, 1, "number of SyncManagers"},
    {BG_ESC_RAM_KIB, 1, "RAM size"},
    {BG_ESC_PORTS, 1, "port descriptor"},
    {BG_ESC_FEATURES, 2, "ESC features"},
    {BG_ESC_STATION, 2, "station address"},
    {BG_ESC_ALIAS, 2, "station alias"},
    {BG_ESC_DL_CONTROL, 1, "DL control"},
    {BG_ESC_LOOP_CONTROL, 2, "DL loop control"},
    {BG_ESC_ALIAS_ENABLE, 1, "alias enable"},
    {BG_ESC_READ_WRITE_OFFSET, 2, "read/write offset"},
    {BG_ESC_DL_STATUS, 2, "DL status"},
    {BG_ESC_AL_CONTROL, 2, "AL control"},
    {BG_ESC_AL_STATUS, 2, "AL status"},
    {BG_ESC_AL_CODE, 2, "AL status code"},
    {BG_ESC_PDI_CONTROL, 1, "PDI control"},
    {BG_ESC_CONFIGURATION, 1, "ESC configuration"},
    {BG_ESC_PDI_CONFIGURATION, 4, "PDI configuration"},
    {BG_ESC_EVENT_MASK, 2, "event mask"},
    {BG_ESC_AL_EVENT_MASK, 4, "AL event mask"},
    {BG_ESC_AL_EVENT, 4, "AL event request"},
    {BG_ESC_ERROR_COUNTERS, 12, "error counters"},
    {BG_ESC_PROCESSING_ERRORS, 2, "processing error counters"},
    {BG_ESC_LOST_LINKS, 4, "lost link counters"},
    {BG_ESC_WATCHDOG_DIVIDER, 2, "watchdog divider"},
    {BG_ESC_WATCHDOG_PDI_TIME, 2, "PDI watchdog time"},
    {BG_ESC_WATCHDOG_TIME, 2, "process data watchdog time"},
    {BG_ESC_WATCHDOG_STATUS, 2, "watchdog status"},
    {BG_ESC_WATCHDOG_COUNTER, 2, "watchdog counters"},
    {BG_ESC_SII_OWNER, 1, "SII owner"},
    {BG_ESC_SII_PDI_ACCESS, 1, "SII PDI access"},
    {BG_ESC_SII_CONTROL, 2, "SII control"},
    {BG_ESC_SII_ADDRESS, 4, "SII address"},
    {BG_ESC_SII_DATA, 8, "SII data"},
    {BG_ESC_DC_RECEIVE_TIME, 16, "DC receive times"},
    {BG_ESC_DC_SYSTEM_TIME, 8, "DC system time"},
    {BG_ESC_DC_RECEIVE_TIME_64, 8, "DC local receive time"},
    {BG_ESC_DC_OFFSET, 8, "DC offset"},
    {BG_ESC_DC_DELAY, 4, "DC delay"},
    {BG_ESC_DC_DIFFERENCE, 4, "DC time difference"},
    {BG_ESC_DC_SPEED_START, 2, "DC speed counter start"},
    {BG_ESC_DC_SPEED_DIFFERENCE, 2, "DC speed counter difference"},
    {BG_ESC_DC_FILTER_DEPTH, 2, "DC filter depths"},
    {BG_ESC_DC_UNIT_CONTROL, 1, "DC unit control"},
    {BG_ESC_DC_ACTIVATION, 1, "DC activation"},
    {BG_ESC_DC_PULSE_LENGTH, 2, "SYNC pulse length"},
    {BG_ESC_DC_SYNC0_STATUS, 2, "SYNC status"},
    {BG_ESC_DC_START_TIME, 8, "SYNC0 start time"},
    {BG_ESC_DC_NEXT_SYNC1, 8, "next SYNC1 time"},
    {BG_ESC_DC_SYNC0_PERIOD, 4, "SYNC0 period"},
    {BG_ESC_DC_SYNC1_PERIOD, 4, "SYNC1 period"},
    {BG_ESC_DC_LATCH_CONTROL, 2, "latch control"},
    {BG_ESC_DC_LATCH_STATUS, 2, "latch status"},
    {BG_ESC_DC_LATCH_TIMES, 32, "latch times"},
};
/* clang-format on */

static bool is_blank(const uint8_t *data, size_t size) {
    while (size && data[size - 1] == 0)
        size--;
    return size == 0;
}

static void say_plain(bg_tracer *tracer, const uint8_t *data, size_t size) {
    if (size >= sizeof(uint64_t) && is_blank(data, size))
        bg_trace_say(tracer, "%zu zero bytes", size);
    else if (size == 1 || size == 2 || size == 4 || size == 8)
        bg_trace_say(tracer, "0x%0*llX", 2 * (int)size,
                     (unsigned long long)bg_get_uint(data, size));
    else
        bg_trace_say_bytes(tracer, data, size);
}

static void say_state(bg_tracer *tracer, const uint8_t *data, size_t size, bool is_status,
                      bool is_broadcast) {
    unsigned states = data[0] & BG_AL_STATE_MASK;
    /* A broadcast read ORs the devices' states. */
    if (is_status && is_broadcast && states & (states - 1)) {
        for (unsigned bit = BG_AL_INIT; bit <= BG_AL_OP; bit <<= 1)
            if (states & bit)
                bg_trace_say(tracer, "%s%s", states & (bit - 1) ? "+" : "", bg_al_state_name(bit));
    } else {
        bg_trace_say(tracer, "%s", bg_al_state_name(states));
    }
    if (data[0] & BG_AL_ERROR)
        bg_trace_say(tracer, is_status ? " with an error" : ", acknowledging an error");
    unsigned code = is_status && size >= AL_CODE_AT + 2 ? bg_get_u16(data + AL_CODE_AT) : 0;
    if (code && !is_broadcast)
        bg_trace_say(tracer, ", code %04Xh (%s)", code, bg_al_code_text(code));
}

static void say_sii_control(bg_tracer *tracer, const uint8_t *data, size_t size) {
    unsigned control = bg_get_u16(data);
    const char *command = control & BG_SII_READ     ? "read"
                          : control & BG_SII_WRITE  ? "write"
                          : control & BG_SII_RELOAD ? "reload"
                                                    : "idle";
    bg_trace_say(tracer, "%s", control & BG_SII_BUSY ? "busy" : command);
    if (control & (BG_SII_COMMAND_ERROR | BG_SII_WRITE_ERROR | BG_SII_CHECKSUM_ERROR))
        bg_trace_say(tracer, " with an error (0x%04X)", control);
    if (size >= SII_COMMAND_SIZE)
        bg_trace_say(tracer, ", word %04Xh", bg_get_u16(data + 2));
    size_t data_at = BG_ESC_SII_DATA - BG_ESC_SII_CONTROL;
    if (size > data_at && !(control & (BG_SII_BUSY | BG_SII_READ))) {
        bg_trace_say(tracer, ", data ");
        bg_trace_say_bytes(tracer, data + data_at, size - data_at);
    }
}

static void say_sync_manager(bg_tracer *tracer, const uint8_t *sm) {
    bool from_master = sm[BG_SM_CONTROL] & BG_SM_MASTER_WRITES;
    const char *use = (sm[BG_SM_CONTROL] & BG_SM_MODE_MASK) == BG_SM_MAILBOX
                          ? (from_master ? "requests" : "answers")
                          : (from_master ? "outputs" : "inputs");
    bg_trace_say(tracer, "%s, %u bytes at %04Xh%s", use, bg_get_u16(sm + BG_SM_LENGTH),
                 bg_get_u16(sm + BG_SM_START), sm[BG_SM_ACTIVATE] & BG_SM_ENABLE ? "" : ", off");
}

static void say_fmmu(bg_tracer *tracer, const uint8_t *fmmu) {
    bg_trace_say(tracer, "%s, %u bytes at logical %08Xh and physical %04Xh%s",
                 fmmu[BG_FMMU_TYPE] & BG_FMMU_WRITES ? "outputs" : "inputs",
                 bg_get_u16(fmmu + BG_FMMU_LENGTH), (unsigned)bg_get_u32(fmmu + BG_FMMU_LOGICAL),
                 bg_get_u16(fmmu + BG_FMMU_PHYSICAL), fmmu[BG_FMMU_ENABLE] & 1 ? "" : ", off");
}

/* `offset` is from the first SyncManager or FMMU. */
static void say_units(bg_tracer *tracer, bool is_sm, unsigned offset, const uint8_t *data,
                      size_t size) {
    const char *kind = is_sm ? "SyncManager" : "FMMU";
    unsigned unit_size = is_sm ? BG_SM_SIZE : BG_FMMU_SIZE;
    unsigned number = offset / unit_size, part = offset % unit_size;
    bg_trace_say(tracer, "%s %u%s%s", kind, number,
                 is_sm && part == BG_SM_STATUS     ? " status"
                 : is_sm && part == BG_SM_ACTIVATE ? " activation"
                                                   : "",
                 data ? " = " : "");
    if (!data)
        return;
    if (is_sm && part == BG_SM_STATUS) {
        bg_trace_say(tracer, "%s", data[0] & BG_SM_FULL ? "full" : "empty");
    } else if (part || size < unit_size || is_blank(data, size)) {
        say_plain(tracer, data, size);
    } else {
        for (size_t at = 0; at + unit_size <= size && number < UNITS; at += unit_size, number++) {
            if (at)
                bg_trace_say(tracer, "; %s %u = ", kind, number);
            (is_sm ? say_sync_manager : say_fmmu)(tracer, data + at);
        }
    }
}

bg_service bg_trace_say_register(bg_tracer *tracer, unsigned address, const uint8_t *data,
                                 size_t size, bool is_broadcast) {
    data = size ? data : NULL;
    bool is_sm = address - BG_ESC_SM < UNITS * BG_SM_SIZE;
    if (is_sm || address - BG_ESC_FMMU < UNITS * BG_FMMU_SIZE) {
        say_units(tracer, is_sm, address - (is_sm ? BG_ESC_SM : BG_ESC_FMMU), data, size);
        return BG_SERVICE_REGISTER;
    }
    const char *name = address >= BG_ESC_RAM ? "memory" : "register";
    for (size_t i = 0; i < BG_LENGTH(registers); i++)
        if (address - registers[i].address < registers[i].size)
            name = registers[i].name;
    bg_trace_say(tracer, "%s%s", name, data ? " = " : "");

    bool is_state = address == BG_ESC_AL_CONTROL || address == BG_ESC_AL_STATUS;
    if (data && is_state)
        say_state(tracer, data, size, address == BG_ESC_AL_STATUS, is_broadcast);
    else if (data && address == BG_ESC_AL_CODE && size == 2)
        bg_trace_say(tracer, "%04Xh (%s)", bg_get_u16(data), bg_al_code_text(bg_get_u16(data)));
    else if (data && address == BG_ESC_SII_CONTROL && size >= 2)
        say_sii_control(tracer, data, size);
    else if (data)
        say_plain(tracer, data, size);
    if (is_state || address == BG_ESC_AL_CODE)
        return BG_SERVICE_STATE;
    return address >= BG_ESC_SII_OWNER && address < BG_ESC_SII_DATA + sizeof(uint64_t)
               ? BG_SERVICE_SII
               : BG_SERVICE_REGISTER;
}
