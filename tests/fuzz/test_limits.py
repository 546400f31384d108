"""Past each stated limit there is one clear sentence, within 256 MB and little processor time."""

import gzip
import resource
import socket
import struct
import subprocess
import threading
import zlib

import pytest

from tests.support.peers import plain_program
from tests.support.program import PATIENCE_S, ROOT, free_port

MEMORY_BYTES = 256_000_000
# Unlike elapsed time, this does not depend on the machine's load.
PROCESSOR_S = 10
MIB = 1 << 20


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (PROCESSOR_S, PROCESSOR_S))


def capped(*words):
    command = [plain_program(), *map(str, words)]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, preexec_fn=cap, text=True, **streams)


def last_words(*words, status=1):
    with capped(*words) as process:
        _, said = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == status, said
    assert all(len(line) < 600 for line in said.splitlines())
    return said


def xml(body, prolog=""):
    return f"{prolog}<EtherCATInfo>{body}</EtherCATInfo>".encode()


def device(body):
    return xml(f"<Descriptions><Devices><Device>{body}</Device></Devices></Descriptions>")


def entities(definitions, use):
    return xml(use, f"<!DOCTYPE a [{''.join(definitions)}]>")


def sections(count, body):
    return "".join(f"[{index:04X}]\n{body}\n" for index in range(count)).encode()


def blf_of_zeros():
    packed = zlib.compress(bytes(200 * MIB), 1)
    container = struct.pack("<4sHHIIQQ", b"LOBJ", 16, 1, 32 + len(packed), 10, 2, 200 * MIB)
    return b"LOGG\x90".ljust(144, b"\0") + container + packed


FRAME = b"(1.000000) can0 704#05\n"
DESCRIBE, READ = "describe {}", "read {}"
CURVE = "read sim:gsh,position=csv:{} --fast --count 1"
LAUGHS = [f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9)]

# The command, the file (or a path), and what must be said.
FILES = {
    "description size": (DESCRIBE, "/dev/zero", "larger than 48 MiB"),
    "EDS line": (DESCRIBE, lambda: b"[1000]\nx=" + b"y" * (47 * MIB), "line 2 is longer than"),
    "EDS keys": (DESCRIBE, lambda: b"[1000]\n" + b"a=\n" * (15 * MIB), "more than 1048576"),
    "objects": (DESCRIBE, lambda: sections(20000, "ObjectType=9"), "more than 16384 objects"),
    "description memory": (
        DESCRIBE,
        lambda: sections(4000, "CompactSubObj=254") + b";\xe4\n" * (15 * MIB),
        "more than 64 MiB",
    ),
    "widest text": (DESCRIBE, lambda: b"[1000]\nx=" + b"\x80" * (47 * MIB), "is longer than"),
    "XML nesting": (DESCRIBE, lambda: xml("<a>" * (15 * MIB)), "nested more than 64 deep"),
    "XML tree": (DESCRIBE, lambda: device("<Sm/>" * (9 * MIB)), "48 MiB"),
    "XML tag": (DESCRIBE, lambda: xml(f"<a b='{'c' * 47 * MIB}'/>"), "32 MiB"),
    "entity expansion": (
        DESCRIBE,
        lambda: entities(['<!ENTITY e0 "ha">', *LAUGHS], "&e9;"),
        "entities expand to more than 1 MiB",
    ),
    "entity count": (
        DESCRIBE,
        lambda: entities((f'<!ENTITY e{n} "x">' for n in range(100000)), ""),
        "more than 64 entities",
    ),
    "endless log": (READ, "/dev/zero", "not a log in a known format"),
    "gzip expansion": (
        READ,
        lambda: gzip.compress(FRAME) + gzip.compress(bytes(16 * MIB)) * 256,
        "past the limit for a log",
    ),
    "BLF expansion": (READ, blf_of_zeros, "past the limit for a log"),
    "buses in a log": (
        READ,
        lambda: b"".join(FRAME.replace(b"can0", b"can%d" % n) for n in range(300)),
        "32 buses",
    ),
    "curve size": (CURVE, "/dev/zero", "larger than 48 MiB"),
    "curve rows": (CURVE, lambda: b"0,1\n" * (12 * MIB), "more than 4194304 rows"),
    "calibration size": ("calibrate sim:k6d55 1 {} --fast", "/dev/zero", "larger than 1 MiB"),
    "backup size": ("config diff sim:gsh {} --fast", "/dev/zero", "larger than 48 MiB"),
}


@pytest.mark.parametrize("limit", FILES)
def test_a_file_past_a_limit(tmp_path, limit):
    command, path, cause = FILES[limit]
    if callable(path):
        (tmp_path / "file").write_bytes(path())
        path = tmp_path / "file"
    said = last_words(*command.format(path).split())
    (tmp_path / "file").unlink(missing_ok=True)
    assert cause in said.splitlines()[-1]


def test_a_line_of_a_log_past_the_limit_is_skipped(tmp_path):
    path = tmp_path / "long.log"
    with path.open("wb") as file:
        file.write(FRAME)
        file.seek(300 * MIB)
        file.write(b"\n" + FRAME.replace(b"704", b"705"))
    with capped("scan", path) as process:
        rows, said = process.communicate(timeout=PATIENCE_S)
    assert [row.split(",")[0] for row in rows.splitlines()] == ["node", "4", "5"]
    assert "bytes skipped" in said


def test_too_many_twins_and_too_long_a_value():
    assert "up to 1000 twins" in last_words("scan", "sim:gsh" + "+gsh" * 1000, status=2)
    value = "str:" + "x" * 65537
    assert "over 65536 bytes" in last_words("set", "sim:gsh", 127, 2000, value, "--fast", status=2)


def answer_without_end(server, announced):
    """Plays node 4, whose object 2000h has no last segment, and which has no other."""
    connection, _ = server.accept()
    with connection:
        connection.sendall(b"< hi >< ok >< ok >")
        pending = b""
        while chunk := connection.recv(65536):
            *messages, pending = (pending + chunk).split(b">")
            for words in (message.split() for message in messages):
                if words[1:3] != [b"send", b"604"]:
                    continue
                request = bytes(int(word, 16) for word in words[4:])
                if request[0] & 0xE0 == 0x60:
                    reply = bytes([request[0] & 0x10]) + b"x" * 7
                elif request[:3] == b"\x40\x00\x20":
                    reply = struct.pack("<BHBI", 0x41 if announced else 0x40, 0x2000, 0, announced)
                elif request[0] != 0x80:
                    reply = b"\x80" + request[1:4] + struct.pack("<I", 0x05040001)
                else:
                    continue
                connection.sendall(b"< frame 584 1.000000 %s >" % reply.hex().encode())


@pytest.mark.parametrize("announced", [0xFFFFFFFF, 0])
def test_an_sdo_without_end(announced):
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer_without_end, args=(server, announced), daemon=True).start()
        source = f"socketcand:127.0.0.1:{server.getsockname()[1]}/can0"
        said = last_words("get", source, 4, "2000", "--timeout", 10000)
    assert "2000:0" in said
    assert "longer than 65536 bytes" in said


def test_connections_and_commands_past_their_limits():
    address, clients = ("127.0.0.1", free_port()), []
    with capped("sim", "gsh", "--listen", "socketcand:{}:{}".format(*address)) as sim:
        try:
            assert sim.stdout.readline() == "ready\n"
            clients.extend(socket.create_connection(address, PATIENCE_S) for _ in range(100))
            greetings = [client.recv(100) for client in clients]
            assert greetings == [b"< hi >"] * 64 + [b"< error too many clients >"] * 36
            print("x" * MIB, "power 127 cycle", sep="\n", file=sim.stdin, flush=True)
            assert sim.stdout.readline() == "error: a command has fewer than 8192 bytes\n"
            assert sim.stdout.readline() == "ok\n"
        finally:
            sim.terminate()
            for client in clients:
                client.close()
    assert sim.returncode == 0


def test_the_library_has_no_way_to_end_the_process():
    """So no input, from a bus or from anywhere, can reach an assertion."""
    libraries = [plain_program().with_name(f"libbusgauge{part}.a") for part in ("", "_device")]
    called = set(subprocess.check_output(["nm", "-u", "-j", *libraries], text=True).split())
    assert "malloc" in called
    assert not called & {"__assert_fail", "abort", "exit", "_exit", "_Exit", "raise"}
    for source in (ROOT / "src").rglob("*.[ch]"):
        assert "__builtin_trap" not in source.read_text(), source
        assert "__builtin_unreachable" not in source.read_text(), source
