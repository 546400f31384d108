/* Any frames at any times to two EtherCAT twins in a line: their ESCs, and the CoE stack behind.
 * An input is the first twin's model and state, and then steps. */
#include "core/coe.h"
#include "core/objects.h"
#include "core/type.h"
#include "device/coe/layout.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/ecat_rig.h"

enum step {
    ANY_FRAME,
    DATAGRAM,
    REGISTER, /* a write to a register that exists */
    MAILBOX,
    SDO_TO_ENTRY, /* any command, to an entry that exists */
    WRITE,        /* well-formed, so that the value reaches the firmware */
    STATE,
    INPUTS,
    WAIT,
    DISTURB,
    STEP_KINDS,
    LEAVE_REPLY = 0x80
};

/* clang-format off */
static const uint16_t registers[] = {
    BG_ESC_STATION, BG_ESC_DL_CONTROL, BG_ESC_READ_WRITE_OFFSET, BG_ESC_AL_CONTROL,
    BG_ESC_EVENT_MASK, BG_ESC_ERROR_COUNTERS, BG_ESC_WATCHDOG_DIVIDER, BG_ESC_WATCHDOG_TIME,
    BG_ESC_SII_OWNER, BG_ESC_SII_CONTROL, BG_ESC_FMMU, BG_ESC_SM, BG_ESC_DC_RECEIVE_TIME,
    BG_ESC_DC_SYSTEM_TIME, BG_ESC_DC_OFFSET, BG_ESC_DC_SPEED_START, BG_ESC_DC_UNIT_CONTROL,
    BG_ESC_DC_START_TIME, BG_ESC_DC_SYNC0_PERIOD, BG_ESC_DC_LATCH_CONTROL};
/* clang-format on */

static void send(fuzz_bench *bench, const uint8_t *bytes, size_t size) {
    bg_frame frame = {.data = bytes, .length = (uint16_t)size, .flags = BG_FRAME_ETHERNET};
    bench->link->ops->send(bench->link, &frame, bench->now_ns, NULL);
    fuzz_bench_run(bench, 100 * BG_US);
}

/* The datagram has `size` bytes, of which `content` gives the first. */
static void send_datagram(fuzz_bench *bench, unsigned command, uint32_t address, size_t size,
                          fuzz_input content) {
    uint8_t frame[BG_ECAT_MAX_FRAME];
    bg_ecat_writer writer;
    bg_ecat_begin_frame(&writer, frame, (const uint8_t[6]){0x10});
    fuzz_bytes(&content, bg_ecat_add_datagram(&writer, command, 0, address, size), size);
    send(bench, frame, bg_ecat_end_frame(&writer));
}

static void write_first(fuzz_bench *bench, unsigned address, fuzz_input content) {
    send_datagram(bench, BG_ECAT_APWR, bg_ecat_position(0, address), content.size, content);
}

static void read_first(fuzz_bench *bench, unsigned address, size_t size) {
    send_datagram(bench, BG_ECAT_APRD, bg_ecat_position(0, address), size,
                  (fuzz_input){(const uint8_t *)"", 0});
}

static void fill_sdo(uint8_t *mailbox, enum step step, const bg_model *model, fuzz_input *input) {
    bg_ref ref = fuzz_entry(model, (unsigned)fuzz_number(input, 2));
    unsigned size = bg_type_of(ref.entry->type)->wire_size;
    uint8_t command = step == SDO_TO_ENTRY ? fuzz_byte(input) : BG_COE_DOWNLOAD | BG_COE_EXPEDITED;
    if (step == WRITE && size >= 1 && size <= 4)
        command |= (uint8_t)(BG_COE_SIZE_GIVEN | (4 - size) << 2);
    fuzz_bytes(input, mailbox + BG_COE_VALUE_AT, 4);
    fuzz_input more = step == WRITE ? (fuzz_input){mailbox, 0}
                                    : fuzz_piece(input, BG_COE_MAILBOX_SIZE - BG_COE_DATA_AT);
    bg_mailbox_put_header(mailbox, BG_COE_SDO_LENGTH + more.size, BG_MAILBOX_COE, 0);
    bg_coe_put_service(mailbox, BG_COE_SDO_REQUEST);
    mailbox[BG_COE_COMMAND_AT] = command;
    bg_put_u16(mailbox + BG_COE_INDEX_AT, ref.object->index);
    mailbox[BG_COE_SUBINDEX_AT] = ref.subindex;
    fuzz_bytes(&more, mailbox + BG_COE_DATA_AT, more.size);
}

static void take_step(fuzz_bench *bench, const bg_model *model, fuzz_input *input) {
    unsigned byte = fuzz_byte(input), address;
    enum step step = (byte & ~(unsigned)LEAVE_REPLY) % STEP_KINDS;
    uint8_t mailbox[BG_COE_MAILBOX_SIZE] = {0};
    fuzz_input piece;
    if (step == ANY_FRAME) {
        piece = fuzz_piece(input, UINT8_MAX);
        send(bench, piece.bytes, piece.size);
    } else if (step == DATAGRAM) {
        unsigned command = fuzz_byte(input) % 16;
        address = (unsigned)fuzz_number(input, 4);
        size_t size = fuzz_number(input, 2) % (BG_DATAGRAM_MAX_DATA + 1);
        send_datagram(bench, command, address, size, fuzz_piece(input, 32));
    } else if (step == REGISTER) {
        address = FUZZ_CHOICE(input, registers);
        address += fuzz_byte(input) % 32U;
        write_first(bench, address, fuzz_piece(input, 16));
    } else if (step == STATE) {
        mailbox[0] = fuzz_byte(input);
        write_first(bench, BG_ESC_AL_CONTROL, (fuzz_input){mailbox, 2});
    } else if (step == INPUTS) {
        read_first(bench, BG_COE_INPUTS_START, UINT8_MAX);
    } else if (step == WAIT) {
        fuzz_bench_run(bench, fuzz_duration_ns(input));
    } else if (step == DISTURB) {
        fuzz_disturb(bench->sim, bench->now_ns, input);
    } else {
        if (step == MAILBOX) {
            piece = fuzz_piece(input, sizeof mailbox);
            fuzz_bytes(&piece, mailbox, sizeof mailbox);
        } else {
            fill_sdo(mailbox, step, model, input);
        }
        write_first(bench, BG_COE_REQUESTS_START, (fuzz_input){mailbox, sizeof mailbox});
        if (!(byte & LEAVE_REPLY))
            read_first(bench, BG_COE_REPLIES_START, sizeof mailbox);
    }
}

/* The start is one of: INIT; PREOP; PREOP with the inputs set up; OP; and OP with SYNC0. */
enum {
    STARTS = 5
};

static void run(fuzz_input *input) {
    const bg_model *model = fuzz_model(BG_MEDIUM_ETHERCAT, fuzz_byte(input));
    unsigned start = fuzz_byte(input) % STARTS;
    char twins[64];
    snprintf(twins, sizeof twins, "%s+cev58-single", model->name);
    ecat_rig rig;
    ecat_rig_open(&rig, twins, NULL);
    if (start >= 1)
        ecat_rig_enter(&rig, 1, start == 2 ? BG_AL_SAFEOP : BG_AL_PREOP);
    if (start == 4)
        ecat_rig_start_sync0(&rig, 1, BG_MS);
    if (start >= 2)
        ecat_rig_enter(&rig, 1, start == 2 ? BG_AL_PREOP : BG_AL_OP);

    fuzz_bench bench = {rig.sim, rig.link, rig.now_ns};
    while (input->size)
        take_step(&bench, model, input);
    fuzz_bench_run(&bench, 2 * BG_MS);
    fuzz_bench_close(&bench);
}

static FILE *new_seed(unsigned model, unsigned start) {
    FILE *file = fuzz_new_seed();
    fuzz_put(file, model | start << 8, 2);
    return file;
}

static void put_mailbox(FILE *file, bg_coe_service service, uint64_t body) {
    uint8_t mailbox[BG_COE_DATA_AT];
    bg_mailbox_put_header(mailbox, BG_COE_SDO_LENGTH, BG_MAILBOX_COE, 0);
    bg_coe_put_service(mailbox, service);
    bg_put_u64(mailbox + BG_COE_COMMAND_AT, body);
    fputc(MAILBOX, file);
    fuzz_put_piece(file, mailbox, sizeof mailbox);
}

static void seed_objects(unsigned number) {
    const bg_model *model = fuzz_model(BG_MEDIUM_ETHERCAT, number);
    uint64_t position = 0;
    for (bg_ref ref = {0}; bg_dictionary_next(model->dictionary, &ref); position++) {
        uint64_t index = ref.object->index;
        if (ref.subindex != (ref.object->code != BG_CODE_VARIABLE))
            continue;
        FILE *file = new_seed(number, 2);
        fuzz_put(file, SDO_TO_ENTRY | position << 8, 3);
        fuzz_put(file, BG_COE_UPLOAD | (number % 2 ? BG_COE_COMPLETE_ACCESS : 0), 6);
        put_mailbox(file, BG_COE_SDO_REQUEST, BG_COE_UPLOAD_SEGMENT);
        fuzz_put(file, WRITE | position << 8, 3);
        fuzz_put(file,
                 index == BG_OBJECT_STORE     ? BG_SIGNATURE_SAVE
                 : index == BG_OBJECT_RESTORE ? BG_SIGNATURE_LOAD
                                              : ref.entry->initial.u,
                 4);
        put_mailbox(file, BG_COE_SDO_INFORMATION,
                    (number % 2 ? BG_INFO_OBJECT : BG_INFO_ENTRY) | index << 32);
        fuzz_put(file, STATE | BG_AL_SAFEOP << 8 | INPUTS << 16, 3);
    }
}

static void seed(void) {
    for (unsigned number = 0; number < fuzz_model_count(BG_MEDIUM_ETHERCAT); number++) {
        seed_objects(number);
        FILE *file = new_seed(number, number % STARTS);
        put_mailbox(file, BG_COE_SDO_INFORMATION, BG_INFO_LIST | (uint64_t)BG_INFO_LIST_ALL << 32);
        fuzz_put(file, INPUTS | WAIT << 8 | 0xA4 << 16 | INPUTS << 24, 4);
    }
    for (unsigned i = 0; i < BG_LENGTH(registers); i++) {
        FILE *file = new_seed(i, 4);
        fuzz_put(file, REGISTER | i << 8, 3);
        fuzz_put_piece(file, "\0\0\0\0\x10\0\0\x07\0\x11\0\x01\x01", 13); /* fits an FMMU */
        fuzz_put(file, DATAGRAM | (i % 16) << 8 | (uint64_t)16 << 48, 8);
    }
    uint8_t frame[BG_ECAT_MAX_FRAME];
    bg_ecat_writer writer;
    bg_ecat_begin_frame(&writer, frame, (const uint8_t[6]){0x10});
    bg_ecat_add_datagram(&writer, BG_ECAT_BRD, 0, 0, 2);
    bg_ecat_add_datagram(&writer, BG_ECAT_LRW, 1, 0, 8);
    FILE *file = new_seed(0, 3);
    fputc(ANY_FRAME, file);
    fuzz_put_piece(file, frame, bg_ecat_end_frame(&writer));
}

const fuzz_target fuzz_ethercat_device = {"ethercat_device", run, seed};
