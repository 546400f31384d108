"""The log readers against python-can, can-utils and Wireshark's tools, and on damaged files."""

import csv
import gzip
import random
import re
import resource
import struct
import subprocess
import zlib
from collections import namedtuple
from decimal import Decimal

import pytest

from tests.support.peers import missing, need
from tests.support.program import PATIENCE_S, PROGRAM, assert_sound

Frame = namedtuple("Frame", "time_ns channel id flags length data")
Listing = namedtuple("Listing", "frames warnings")
LISTER = PROGRAM.parent / "tests" / "list_frames"
START_S = 1754539198


def tool(name, *arguments, **options):
    command = [need(name), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=True, **options).stdout


def list_all(*paths, **options):
    if not LISTER.exists():
        missing(f"{LISTER} is not built")
    done = subprocess.run(
        [LISTER, *paths], capture_output=True, check=False, timeout=PATIENCE_S, **options
    )
    assert_sound(done.returncode, done.stderr.decode())
    listings = [Listing([], [])]
    for line in done.stdout.decode(errors="replace").split("\n")[:-1]:
        if line == ".":
            listings.append(Listing([], []))
        elif line.startswith("! "):
            listings[-1].warnings.append(line[2:])
        else:
            time, rest = line.split(" ", 1)
            channel, id_, flags, length, data = rest.rsplit(" ", 4)
            frame = Frame(int(time), channel, int(id_, 16), flags, int(length), data)
            listings[-1].frames.append(frame)
    assert len(listings) == len(paths) + 1
    return listings[:-1]


def list_contents(folder, contents):
    paths = [folder / f"{number}.bin" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return list_all(*paths)


def frames_of(path, **options):
    (listing,) = list_all(path, **options)
    assert listing.warnings == []
    return listing.frames


def assert_same(frames, messages, offset_s=0.0):
    """Compares with python-can's messages."""
    assert len(frames) == len(messages)
    for frame, message in zip(frames, messages, strict=True):
        assert abs(frame.time_ns / 1e9 + offset_s - message.timestamp) < 2e-6, (frame, message)
        assert ("E" in frame.flags) == message.is_error_frame, (frame, message)
        if message.is_error_frame:
            continue
        assert frame.id == message.arbitration_id
        assert ("X" in frame.flags) == (message.is_extended_id or frame.id > 0x7FF)
        assert ("R" in frame.flags) == message.is_remote_frame
        if message.is_remote_frame:
            assert frame.length == message.dlc
        elif message.dlc == frame.length > len(message.data):
            # python-can keeps 8 bytes of an FD frame that an ASC file has in classic form.
            assert frame.data.startswith(message.data.hex().upper())
        else:
            assert (frame.data, "F" in frame.flags) == (message.data.hex().upper(), message.is_fd)


def traffic(count, *, plain=False):
    """Seeded messages of every kind on two channels, or only classic data frames."""
    can, chance = need("can"), random.Random(5)
    for number in range(count):
        kind = "data" if plain else chance.choice(["data"] * 5 + ["remote", "error", "fd"])
        extended = chance.random() < 0.3
        length = chance.choice([0, 3, 8, 12, 48, 64]) if kind == "fd" else chance.randrange(9)
        yield can.Message(
            timestamp=START_S + number * 0.00125,
            channel=chance.randrange(2),
            arbitration_id=chance.randrange(1 << (29 if extended else 11)),
            is_extended_id=extended,
            is_remote_frame=kind == "remote",
            is_error_frame=kind == "error",
            is_fd=kind == "fd",
            dlc=0 if kind == "remote" else length,  # as python-can writes candump logs
            data=b"" if kind == "remote" else chance.randbytes(length),
        )


def write_log(path, messages, **options):
    with need("can").Logger(path, **options) as logger:
        for message in messages:
            logger.on_message_received(message)
    return path


def socketcan(message, order=">"):
    id_ = message.arbitration_id | message.is_extended_id << 31 | message.is_remote_frame << 30
    id_ |= message.is_error_frame << 29
    head = struct.pack(f"{order}IB3x", id_, message.dlc)
    return head + bytes(message.data).ljust(64 if message.is_fd else 8, b"\0")


def pcap(link_type, packets, order="<"):
    records = (
        struct.pack(f"{order}4I", START_S, number * 1250, len(packet), len(packet)) + packet
        for number, packet in enumerate(packets)
    )
    header = struct.pack(f"{order}I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)
    return header + b"".join(records)


def wireshark_can(path):
    fields = ["frame.time_epoch", "can.id", "can.flags.xtd", "can.flags.rtr", "can.len"]
    arguments = [word for field in [*fields, "data.data"] for word in ("-e", field)]
    lines = tool("tshark", "-r", path, "-Y", "can", "-T", "fields", *arguments).decode()
    for line in lines.splitlines():
        time, id_, extended, remote, length, data = line.split("\t")
        flags = "X" * (extended in ("1", "True")) + "R" * (remote in ("1", "True"))
        data = "" if "R" in flags else data.upper()
        yield int(Decimal(time) * 10**9), int(id_, 0), flags or "-", int(length), data


def without_channels(frames):
    return [(frame.time_ns, *frame[2:]) for frame in frames]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """The same traffic in each format, by name."""
    folder = tmp_path_factory.mktemp("samples")
    messages = list(traffic(300))
    for name in ("a.log", "a.asc", "a.log.gz"):
        write_log(folder / name, messages)
    write_log(folder / "a.trc", traffic(300, plain=True))
    write_log(folder / "a.blf", messages, max_container_size=1000)
    write_log(folder / "stored.blf", messages, max_container_size=1000, compression_level=0)
    (folder / "a.pcap").write_bytes(pcap(227, map(socketcan, messages)))
    tool("editcap", "-F", "pcapng", folder / "a.pcap", folder / "a.pcapng")
    dump = (folder / "a.log").read_bytes().replace(b" R\n", b"\n")
    (folder / "a.txt").write_bytes(tool("log2long", input=dump))
    return {path.name: path for path in folder.iterdir()}


TEXT = ["a.log", "a.asc", "a.trc", "a.txt"]
BINARY = ["a.blf", "stored.blf", "a.pcap", "a.pcapng"]

# Real files ------------------------------------------------------------------------------------


def test_the_corpus_has_its_counts(corpus):
    with (corpus / "files.tsv").open() as table:
        rows = [
            row for row in csv.DictReader(table, delimiter="\t") if "frames=" in row["expected"]
        ]
    assert rows
    for row, listing in zip(rows, list_all(*(corpus / row["file"] for row in rows)), strict=True):
        found = (f"frames={len(listing.frames)}", listing.warnings)
        assert found == (row["expected"].split()[0], []), row["file"]


def test_the_corpus_as_python_can_reads_it(corpus):
    paths = [path for path in (corpus / "can-logs").iterdir() if path.suffix != ".pcapng"]
    assert paths
    for path, listing in zip(paths, list_all(*paths), strict=True):
        messages = list(need("can").LogReader(path))
        assert_same(listing.frames, messages)


def test_the_corpus_as_wireshark_reads_it(corpus, tmp_path):
    can_paths = list((corpus / "can-logs").glob("*.pcapng"))
    assert can_paths
    for path in can_paths:
        assert without_channels(frames_of(path)) == list(wireshark_can(path))
    merged = tmp_path / "all.pcapng"  # a section each
    merged.write_bytes(b"".join(p.read_bytes() for p in corpus.glob("ethercat-captures/*")))
    tool("tshark", "-r", merged, "-Y", "ecatf", "-F", "nsecpcap", "-w", tmp_path / "ecat.pcap")
    capture, at, expected = (tmp_path / "ecat.pcap").read_bytes(), 24, []
    while at < len(capture):
        seconds, nanoseconds, size = struct.unpack_from("=3I", capture, at)
        at += 16 + size
        expected.append((seconds * 10**9 + nanoseconds, capture[at - size : at].hex().upper()))
    assert expected
    assert [(frame.time_ns, frame.data) for frame in frames_of(merged)] == expected


# What other programs write ---------------------------------------------------------------------


@pytest.mark.parametrize("name", [*TEXT, *BINARY, "a.log.gz"])
def test_each_format_has_the_frames_that_were_written(samples, name):
    frames = frames_of(samples[name])
    messages = list(traffic(300, plain=name == "a.trc"))
    assert_same(frames, messages, START_S if name == "a.asc" else 0)
    if "pcap" not in name:
        pairs = zip(frames, messages, strict=True)
        assert len({(f.channel, m.channel) for f, m in pairs if not m.is_error_frame}) == 2
    assert frames_of("-", input=gzip.compress(unpacked(samples[name]))) == frames


def unpacked(path):
    return gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()


@pytest.mark.parametrize("options", [[], ["-f"], ["-n"]])
def test_log2asc(samples, options):
    dump = samples["a.log"].read_bytes().replace(b" R\n", b"\n")
    messages = list(traffic(300))
    if "-f" in options:  # with which it writes an error frame as a data frame
        dump = re.sub(rb".* 2000\w{4}#.*\n", b"", dump)
        messages = [message for message in messages if not message.is_error_frame]
    text = tool("log2asc", *options, "can0", "can1", input=dump)
    assert_same(frames_of("-", input=text), messages, START_S)


def test_a_blf_container_larger_than_the_window(tmp_path):
    messages = list(traffic(30000, plain=True))
    path = write_log(tmp_path / "large.blf", messages, max_container_size=1 << 24)
    assert_same(frames_of(path), messages)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("link_type", [227, 113, 276])
def test_can_captures_as_wireshark_reads_them(tmp_path, link_type, order):
    head = {
        227: b"",
        113: struct.pack(">3H8xH", 1, 280, 0, 0x0C),
        276: struct.pack(">H2xIH2B8x", 0x0C, 7, 280, 1, 0),
    }[link_type]
    messages = [m for m in traffic(60) if not m.is_fd and not m.is_error_frame]
    packets = [head + socketcan(message, order if head else ">") for message in messages]
    path = tmp_path / "a.pcap"
    path.write_bytes(pcap(link_type, packets, order))
    expected = list(wireshark_can(path))
    assert [row[1] for row in expected] == [message.arbitration_id for message in messages]
    for kind in ("nsecpcap", "pcapng"):
        tool("editcap", "-F", kind, path, tmp_path / kind)
    for listing in list_all(path, tmp_path / "nsecpcap", tmp_path / "pcapng"):
        assert (without_channels(listing.frames), listing.warnings) == (expected, [])


ADDRESSES = bytes.fromhex("FFFFFFFFFFFF 121010101010")
DATAGRAM = bytes.fromhex("0E10 0701 0000 3001 0200 0000 0800 0100")
ETHERCAT = ADDRESSES + b"\x88\xa4" + DATAGRAM


def test_ethercat_in_every_wrapping_beside_can(samples, tmp_path):
    udp = struct.pack(">4H", 0x88A4, 0x88A4, 8 + len(DATAGRAM), 0) + DATAGRAM
    ip = struct.pack(">2B3H2BH8x", 0x45, 0, 20 + len(udp), 0, 0, 64, 17, 0) + udp
    arp = ADDRESSES + b"\x08\x06" + bytes(28)
    tagged = ADDRESSES + bytes.fromhex("88A8 0001 8100 0002 88A4") + DATAGRAM
    cooked = struct.pack(">3H8sH", 0, 1, 6, ADDRESSES[6:], 0x88A4) + DATAGRAM
    (tmp_path / "a").write_bytes(pcap(1, [ETHERCAT, arp, tagged, ADDRESSES + b"\x08\x00" + ip]))
    (tmp_path / "b").write_bytes(pcap(113, [cooked]))
    merged = tmp_path / "merged.pcapng"
    tool("mergecap", "-w", merged, tmp_path / "a", tmp_path / "b", samples["a.pcap"])
    assert len(tool("tshark", "-r", merged, "-Y", "ecat").splitlines()) == 4
    frames = frames_of(merged)
    assert [f.data for f in frames if f.flags == "N"] == [ETHERCAT.hex().upper()] * 4
    assert_same([f for f in frames if f.flags != "N"], list(traffic(300)))
    assert {frame.channel for frame in frames} == {"0", "1", "2"}


def test_a_big_endian_pcapng_with_its_own_clock(tmp_path):
    def block(kind, body):
        size = struct.pack(">I", len(body) + 12)
        return struct.pack(">I", kind) + size + body + size

    options = struct.pack(">2H4s2HB3x2Hq", 2, 4, b"eth1", 9, 1, 0x8A, 14, 8, 100)
    sizes = struct.pack(">2I", len(ETHERCAT), len(ETHERCAT))
    path = tmp_path / "a.pcapng"
    path.write_bytes(
        block(0x0A0D0D0A, struct.pack(">I2Hq", 0x1A2B3C4D, 1, 0, -1))
        + block(1, struct.pack(">H2xI", 1, 0) + options)
        + block(0x0BAD, bytes(1 << 20))
        + block(6, struct.pack(">3I", 0, 0, 1536) + sizes + ETHERCAT + bytes(2))
    )
    assert [frame[:2] for frame in frames_of(path)] == [(101_500_000_000, "eth1")]


@pytest.mark.parametrize("name", TEXT)
def test_encodings_and_line_ends(samples, name, tmp_path):
    text = samples[name].read_text()
    encodings = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
    contents = [text.replace("\n", "\r\n").encode(encoding) for encoding in encodings]
    contents += [text.replace("\n", "\r").encode(), text.replace("\n", " \n\n").encode()]
    contents += [text.replace(" ", "\t").encode(), text.replace(".", ",").encode()]
    contents += [gzip.compress(text[:999].encode()) + gzip.compress(text[999:].encode()) + bytes(9)]
    expected = Listing(frames_of(samples[name]), [])
    for number, listing in enumerate(list_contents(tmp_path, contents)):
        assert listing == expected, number


# Damage ----------------------------------------------------------------------------------------


@pytest.mark.parametrize("name", [*TEXT, *BINARY, "a.log.gz"])
def test_a_cut_log_gives_its_start_and_says_so(samples, name, tmp_path):
    content, whole = samples[name].read_bytes(), frames_of(samples[name])
    sizes = sorted(random.Random(name).sample(range(len(content) - 4), 80))
    listings = list_contents(tmp_path, [content[:size] for size in sizes])
    for size, listing in zip(sizes, listings, strict=True):
        assert listing.frames == whole[: len(listing.frames)], size
        assert len(listing.frames) >= len(whole) * (size / len(content) - 0.12), size
    # The others are cuts at the end of a record, or after all of a line that matters.
    told = [listing for listing in listings if any("cut off" in w for w in listing.warnings)]
    assert len(told) > 45


@pytest.mark.parametrize("name", [*TEXT, *BINARY])
def test_reading_goes_on_after_a_hole(samples, name, tmp_path):
    content, whole = samples[name].read_bytes(), frames_of(samples[name])
    chance = random.Random(name)
    places = chance.sample(range(2000, len(content) - 2000), 20)
    contents = [content[:at] + bytes(150) + content[at + 150 :] for at in places]
    contents += [content[:at] + chance.randbytes(150) + content[at + 150 :] for at in places]
    for listing in list_contents(tmp_path, contents):
        assert listing.frames[-5:] == whole[-5:]
        assert len(set(listing.frames) & set(whole)) >= len(whole) - (45 if "blf" in name else 8)
        # Without a checksum, the frame in which the hole starts or ends may be wrong.
        assert len(set(listing.frames) - set(whole)) <= (0 if name == "a.blf" else 2)
        assert any("bytes skipped" in warning for warning in listing.warnings)


def test_a_damaged_gzip_says_so(samples, tmp_path):
    content = bytearray(samples["a.log.gz"].read_bytes())
    content[-6] ^= 1
    (listing,) = list_contents(tmp_path, [content])
    assert "the gzip data is damaged" in listing.warnings[0]


def test_a_short_snapshot_is_no_shorter_frame(tmp_path):
    (tmp_path / "a").write_bytes(pcap(1, [ETHERCAT]))
    tool("editcap", "-s", 24, tmp_path / "a", tmp_path / "b")
    (listing,) = list_all(tmp_path / "b")
    assert listing.frames == []
    assert "snapshot length" in listing.warnings[0]


# Limits ----------------------------------------------------------------------------------------


def capped():
    """ASan reserves terabytes, so with it the cap is on what it allocates."""
    if b"__asan_init" in PROGRAM.read_bytes():
        return {"env": {"ASAN_OPTIONS": "hard_rss_limit_mb=256"}}
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (256 << 20,) * 2)}


def test_an_overlong_line_is_passed_over():
    line = b"(1.000000) can0 181#01\n"
    (listing,) = list_all("-", input=line + b"1" * (20 << 20) + b"\n" + line, **capped())
    assert len(listing.frames) == 2
    assert listing.warnings == [
        "standard input: line 2: longer than the limit of 64 KiB; 20971521 bytes skipped"
    ]


def test_endless_zeros_are_refused():
    (listing,) = list_all("/dev/zero", **capped())
    assert "not a log in a known format" in listing.warnings[0]


def test_zlib_bombs_are_refused(samples):
    packer = zlib.compressobj(9)
    start = packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)
    data = start + (packer.compress(bytes(1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)) * 2000
    container = struct.pack("<4s2H2IH6xI4x", b"LOBJ", 16, 1, 32 + len(data), 10, 2, 2001 << 20)
    blf = samples["a.blf"].read_bytes()[:144] + container + data
    log = samples["a.log.gz"].read_bytes() + gzip.compress(bytes(1 << 20)) * 2000
    for content in (blf, log):
        (listing,) = list_all("-", input=content, **capped())
        assert "past the limit" in listing.warnings[-1]


def test_a_record_that_claims_gigabytes_is_passed_over():
    huge = struct.pack("<4I", START_S, 0, 1 << 31, 1 << 31)
    content = pcap(1, [ETHERCAT]) + huge + pcap(1, [ETHERCAT])[24:]
    (listing,) = list_all("-", input=content, **capped())
    assert len(listing.frames) == 2
    assert listing.warnings == ["standard input: byte 70: not a valid record; 16 bytes skipped"]
