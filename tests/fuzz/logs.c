/* Every log format. An input is a wrapping and a log, so that mutations reach what zlib packs. */
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "core/ethercat.h"
#include "formats/log.h"
#include "formats/log/packet.h"
#include "formats/log/write.h"
#include "tests/fuzz/fuzz.h"

enum wrapping {
    PLAIN,
    GZIP,
    BLF, /* the log is the objects of a packed container */
    WRAPPINGS,
    DECODE = 0xF0 /* with all of these bits, the frames go on to the observers */
};

enum {
    BLF_HEADER_SIZE = 144,
    BLF_CONTAINER = 10,
    GZIP_WINDOW = 16 + 9
};

static void put_blf_object(FILE *log, unsigned header_size, size_t body_size, unsigned type) {
    fputs("LOBJ", log);
    fuzz_put(log, header_size | 1 << 16, 4);
    fuzz_put(log, header_size + body_size, 4);
    fuzz_put(log, type, 4);
}

static void put_blf_start(FILE *log, size_t stored_size, size_t unpacked_size, bool packed) {
    uint8_t header[BLF_HEADER_SIZE] = {'L', 'O', 'G', 'G', BLF_HEADER_SIZE};
    bg_put_u64(header + 40, 2024 | 3 << 16 | UINT64_C(9) << 48);
    fwrite(header, 1, sizeof header, log);
    put_blf_object(log, 16, 16 + stored_size, BLF_CONTAINER);
    fuzz_put(log, packed ? 2 : 0, 8);
    fuzz_put(log, unpacked_size, 8);
}

static void wrap(FILE *log, enum wrapping wrapping, const fuzz_input *content) {
    z_stream stream = {.next_in = (uint8_t *)content->bytes, .avail_in = (uInt)content->size};
    FUZZ_REQUIRE(deflateInit2(&stream, 1, Z_DEFLATED, wrapping == GZIP ? GZIP_WINDOW : 9, 1,
                              Z_DEFAULT_STRATEGY) == Z_OK);
    stream.avail_out = (uInt)deflateBound(&stream, content->size);
    uint8_t *packed = stream.next_out = malloc(stream.avail_out);
    FUZZ_REQUIRE(deflate(&stream, Z_FINISH) == Z_STREAM_END);
    if (wrapping == BLF)
        put_blf_start(log, stream.total_out, content->size, true);
    fwrite(packed, 1, stream.total_out, log);
    deflateEnd(&stream);
    free(packed);
}

static void hear(void *context, const char *text) {
    (void)context;
    FUZZ_REQUIRE(strlen(text) > 0);
}

static void read_frames(const fuzz_input *file) {
    bg_error error = {0};
    bg_log *log = bg_log_open_memory(file->bytes, file->size, hear, NULL, &error);
    if (!log) {
        fuzz_check_refusal(&error);
        return;
    }
    bg_result result;
    for (bg_frame frame; (result = bg_log_next(log, &frame, &error)) == BG_OK;) {
        if (frame.flags & BG_FRAME_ETHERNET)
            FUZZ_REQUIRE(frame.length >= BG_ECAT_HEADER_AT);
        else
            FUZZ_REQUIRE(frame.length <= (frame.flags & BG_FRAME_FD ? 64 : 8));
        fuzz_touch(frame.data, frame.flags & BG_FRAME_REMOTE ? 0 : frame.length);
        fputs(bg_log_channel_name(log, frame.channel), fuzz_sink());
    }
    FUZZ_REQUIRE(result != BG_TIMEOUT);
    bg_log_close(log);
}

static void run(fuzz_input *input) {
    unsigned flags = fuzz_byte(input);
    enum wrapping wrapping = (flags & ~(unsigned)DECODE) % WRAPPINGS;
    char *wrapped = NULL;
    if (wrapping != PLAIN) {
        size_t size;
        FILE *log = open_memstream(&wrapped, &size);
        wrap(log, wrapping, input);
        fclose(log);
        *input = (fuzz_input){(uint8_t *)wrapped, size};
    }
    read_frames(input);
    bg_bus *bus = (flags & DECODE) == DECODE ? bg_open(fuzz_file(input), NULL, NULL) : NULL;
    if (bus)
        fuzz_read_all(bus);
    bg_close(bus);
    free(wrapped);
}

static FILE *new_seed(unsigned flags) {
    FILE *file = fuzz_new_seed();
    fputc((int)flags, file);
    return file;
}

static void seed_texts(void) {
    static const char *const texts[] = {
        "(1.000100) can0 704#00\n(1.000200) can0 184#0102030405060708 R\n(1.1) can1 1FFFFFFF#R3\n"
        "(2.000300) can0 123##1000102\n(2.5) can0 20000004#0004000000000000\n",
        " (000.001234)  can0  RX - -  1FF   [2]  4A 0D   'J.'\n (000.1)  can0  704  [1]  remote "
        "request\n (2024-03-09 10:11:12.000013)  can0  00000123  [12]  00 01 02 03 04 05 06 07 08 "
        "09 0A 0B\n  \x1B[1mcan0\x1B[0m  20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME\n",
        "date Sat Mar 9 10:11:12 am 2024\nbase hex  timestamps absolute\nBegin Triggerblock\n"
        " 0.019968 1  184  Rx  d 4 64 00 00 00  Length = 0 BitCount = 0 ID = 388\n 0.02 2 12x Tx r "
        "1\n 0.03 1 ErrorFrame\n 0.04 CANFD 1 Rx 123 name 1 0 2 2 01 02 0 0 1000 0 0 0 0 0\n"
        "base dec  timestamps relative\n 0.5 1 1796 Rx d 1 127\nEnd TriggerBlock\n",
        ";$FILEVERSION=1.1\n;$STARTTIME=45360.4244\n 1)  17535.4  Rx  0184  2  00 01\n"
        " 2)  17536.400 1 Rx 0704 1 RTR\n 3) 17537.4 1 Warng FFFFFFFF - 4 00 00 00 08 BUSHEAVY\n",
        ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n 1 17535.400 DT 1 0184 Tx - 2 00 01\n"
        " 2 17536.0 FD 2 00000123 Rx - 1 07\n 3 17537.0 RR 1 0704 Rx - 1\n"
        " 4 17538.0 ER 1 - Rx - 5 04 00 02 00 00\n"};
    for (unsigned i = 0; i < BG_LENGTH(texts); i++)
        fputs(texts[i], new_seed(PLAIN));
    fputs(texts[0], new_seed(GZIP | DECODE));
}

static void seed_blf(void) {
    static const unsigned types[] = {1, 2, 73, 86, 100, 101, 104, 65};
    for (size_t i = 0; i < BG_LENGTH(types); i++) {
        const uint8_t body[88] = {1, 0, 0, 4, 0x84, 1};
        FILE *file = new_seed(i % 2 ? BLF : PLAIN);
        if (i % 2 == 0)
            put_blf_start(file, 32 + sizeof body, 32 + sizeof body, false);
        put_blf_object(file, 32, sizeof body, types[i]);
        fuzz_put(file, 2, 8);
        fuzz_put(file, 1000, 8);
        fwrite(body, 1, sizeof body, file);
    }
}

/* A capture of one packet: `head`, and then `payload`. */
static void seed_pcap(unsigned link_type, const char *head, size_t head_size,
                      const uint8_t *payload, size_t size) {
    const uint32_t words[] = {0xA1B2C3D4, 2 | 4 << 16, 0, 0, UINT16_MAX, link_type, 1, 0};
    FILE *file = new_seed(PLAIN);
    for (size_t i = 0; i < BG_LENGTH(words); i++)
        fuzz_put(file, words[i], 4);
    fuzz_put(file, (head_size + size) * UINT64_C(0x100000001), 8);
    fwrite(head, 1, head_size, file);
    fwrite(payload, 1, size, file);
}

static void seed_captures(void) {
    uint8_t ethernet[BG_ECAT_MAX_FRAME], record[BG_LOG_WRITE_ROOM];
    const uint8_t can[16] = {0, 0, 1, 0x84, 2}, *datagrams = ethernet + BG_ECAT_HEADER_AT;
    bg_ecat_writer writer;
    bg_ecat_begin_frame(&writer, ethernet, (const uint8_t[6]){0x12});
    bg_ecat_add_datagram(&writer, BG_ECAT_BRD, 0, 0, 2);
    const bg_frame frames[] = {
        {.data = can, .id = 0x184, .length = 8},
        {.data = ethernet, .length = bg_ecat_end_frame(&writer), .flags = BG_FRAME_ETHERNET}};
    for (unsigned medium = BG_MEDIUM_CAN; medium <= BG_MEDIUM_ETHERCAT; medium++) {
        const bg_log_origin origin = {medium, "bus0"};
        FILE *file = new_seed(medium ? PLAIN : DECODE);
        fwrite(record, 1, bg_pcapng_encoder.header(record, &origin), file);
        fwrite(record, 1, bg_pcapng_encoder.frame(record, &origin, &frames[medium], true), file);
    }
    seed_pcap(BG_LINKTYPE_CAN_SOCKETCAN, "", 0, can, sizeof can);
    seed_pcap(BG_LINKTYPE_LINUX_SLL, "\0\0\x01\x18\0\0--------\0\x0C", 16, can, sizeof can);
    seed_pcap(BG_LINKTYPE_LINUX_SLL2, "\x88\xA4\0\0\0\0\0\2\0\1\0\6--------", 20, datagrams, 16);
    seed_pcap(BG_LINKTYPE_ETHERNET, "------------\x81\0\0\1\x88\xA4", 18, datagrams, 16);
    seed_pcap(
        BG_LINKTYPE_ETHERNET,
        "------------\x08\0\x45\0\0\x2C\0\0\0\0\x40\x11\0\0--------\x88\xA4\x88\xA4\0\x18\0\0", 42,
        datagrams, 16);
}

static void seed(void) {
    seed_texts();
    seed_blf();
    seed_captures();
}

const fuzz_target fuzz_logs = {"logs", run, seed};
