"""State directories: one that version 0.1 wrote, one from a later version, and a killed writer.

The files are read here by docs/storage.md, with none of the program's code.
"""

import math
import random
import shutil
import signal
import socket
import struct
import time
import zlib
from pathlib import Path

import pytest

from tests.support.program import PATIENCE_S, ROOT, refusal, run

BANK_SIZE = 8192
HEADER = struct.Struct("<BBHIII")
FOLLOWS_NODE = 0x80
FIRST_INTERNAL = 0xFF00

# Never write this folder again: it stands for the ones that users have.
FIXTURE = ROOT / "tests" / "fixtures" / "state-0.1"
# Each twin's inputs when it was preset or zeroed, the IDs that its nodes were given, and what it
# was told to read there.
DRAW_WIRE = ("position=0.5", "position", 0.3)
ROTARY = ("position=1", "position", math.pi / 2)
TWINS = {
    "gca": ({4: 14}, *DRAW_WIRE),
    "gca-incl": ({4: 14}, *DRAW_WIRE),
    "gca-red": ({4: 14}, *DRAW_WIRE),
    "gca-red-incl": ({4: 14}, *DRAW_WIRE),
    "gca-dual": ({4: 14, 5: 15}, *DRAW_WIRE),
    "gsh": ({127: 37}, *DRAW_WIRE),
    "gsh-half": ({127: 37}, *DRAW_WIRE),
    "gsh-dual": ({126: 36, 127: 37}, *DRAW_WIRE),
    "gsv6": ({64: 64}, "ch1=0.1", "ch1", 0),
    "gsv6-ft": ({64: 64}, "fx=10,fy=0,fz=0,mx=0,my=0,mz=0", "fx", 0),
    "gsv61": ({1: 1}, "ch1=0.1", "ch1", 0),
    "k6d55": ({1: 1}, "fx=10,fy=0,fz=0,mx=0,my=0,mz=0", "fx", 0),
    "cev58": ({1: 1}, *ROTARY),
    "cev58-single": ({1: 1}, *ROTARY),
    "cev58-inc": ({1: 1}, *ROTARY),
}


def banks(image):
    """The intact banks as (sequence number, records), newest last."""
    found = []
    for bank in (image[:BANK_SIZE], image[BANK_SIZE:]):
        mark, _, _, sequence, size, crc = HEADER.unpack_from(bank)
        content = bank[HEADER.size : HEADER.size + size]
        if mark != 0xFF and zlib.crc32(content + bank[1:12]) == crc:
            found.append((sequence, content))
    return sorted(found)


def records(path):
    """{(index, sub-index): (type, value)} of the newest bank."""
    content, found = banks(path.read_bytes())[-1][1], {}
    while content:
        index, subindex, kind, size = struct.unpack_from("<HBBH", content)
        found[index, subindex] = (kind, content[6 : 6 + size])
        content = content[6 + size :]
    return found


def shows(row, kind, value, node):
    if row["type"] == "str":
        return row["value"] == value.decode()
    if row["type"] == "f32":
        return struct.pack("<f", float(row["value"])) == value
    number = int.from_bytes(value, "little", signed=row["type"].startswith("i"))
    if kind & FOLLOWS_NODE:
        number = number & ~0x7FF | (number + node) & 0x7FF
    return int(row["value"]) == number


@pytest.fixture
def state(tmp_path):
    return Path(shutil.copytree(FIXTURE, tmp_path / "state"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("model", TWINS)
def test_the_directory_of_version_0_1_opens_whole(state, model):
    nodes, inputs, channel, value = TWINS[model]
    twin = (f"sim:{model},{inputs}", "--fast", "--state", state)
    rows = [row for row in run("read", *twin, "--count", 1).csv() if row["channel"] == channel]
    assert {int(row["node"]) for row in rows} == set(nodes.values())
    for row in rows:
        assert (float(row["value"]), row["status"]) == (pytest.approx(value, abs=0.005), "ok")

    for factory_id, node in nodes.items():
        listed = run("get", *twin, node).csv()
        objects = {(int(row["index"]), int(row["subindex"])): row for row in listed}
        for address, (kind, stored) in records(state / f"{model}@{factory_id}.eeprom").items():
            if address[0] < FIRST_INTERNAL:
                assert shows(objects[address], kind, stored, node), (objects[address], stored)
    assert contents(state) == contents(FIXTURE)


@pytest.mark.parametrize(
    ("model", "node", "write"),
    [("gca-incl", 4, "1010:1 save"), ("gsv6-ft", 64, "1017 251"), ("k6d55", 1, "1010:1 save")],
)
def test_the_next_save_keeps_its_internal_records(state, model, node, write):
    path = state / f"{model}@{node}.eeprom"
    run("set", f"sim:{model}", TWINS[model][0][node], *write.split(), "--fast", "--state", state)
    before, after = records(FIXTURE / path.name), records(path)
    assert path.read_bytes() != (FIXTURE / path.name).read_bytes()
    assert {key for key in before if after.get(key) != before[key]} <= {(0x1017, 0)}


@pytest.mark.parametrize("bank", [0, 1])
def test_a_later_format_is_refused_and_left_alone(state, bank):
    path, start = state / "gsh@127.eeprom", bank * BANK_SIZE
    image = bytearray(path.read_bytes())
    image[start + 1] = 2
    path.write_bytes(image)
    # Without a checksum to match, that is only damage, and the other bank serves.
    run("scan", "sim:gsh", "--fast", "--state", state)

    content = image[start + HEADER.size :][: HEADER.unpack_from(image, start)[4]]
    struct.pack_into("<I", image, start + 12, zlib.crc32(content + image[start + 1 : start + 12]))
    path.write_bytes(image)
    before = contents(state)
    sentence = refusal("set", "sim:gsh", 37, "1010:1", "save", "--state", state, status=1)
    assert sentence.startswith(f"{path} is from a newer version of busgauge")
    assert contents(state) == before


def download(index, subindex, value):
    request = struct.pack("<BHB", 0x2F - 4 * (len(value) - 1), index, subindex) + value
    return f"< send 67F 8 {request.ljust(8, bytes(1)).hex(' ')} >"


def is_stopped(process):
    return Path(f"/proc/{process.pid}/stat").read_text().rpartition(") ")[2].startswith("T")


def kill_in_mid_write(sim, path, chance):
    """Has two timers set to a count and saved, again and again. Freezes the writer at random
    moments, and kills it once a bank is half written."""
    deadline, count = time.monotonic() + 5 * PATIENCE_S, 1000
    with socket.create_connection(("127.0.0.1", sim.port)) as client:
        client.sendall(b"< open can0 >")
        while time.monotonic() < deadline:
            count = 1000 + (count + 1) % 60000
            timer = struct.pack("<H", count)
            requests = [(0x1017, 0, timer), (0x1800, 5, timer), (0x1010, 1, b"save")]
            client.sendall("".join(download(*request) for request in requests).encode())
            time.sleep(chance.uniform(0, 0.001))
            sim.process.send_signal(signal.SIGSTOP)
            while not is_stopped(sim.process):
                time.sleep(0)
            image = path.read_bytes()
            if len(banks(image)) == 1 and banks(image)[0][0] > 1:
                sim.process.kill()
                sim.process.wait()
                return
            sim.process.send_signal(signal.SIGCONT)
    pytest.fail("the writer was never caught in a save")


@pytest.mark.parametrize("seed", range(5))
def test_a_kill_in_mid_write_leaves_the_last_whole_save(start_sim, tmp_path, seed):
    path, twin = tmp_path / "state" / "gsh@127.eeprom", "gsh,bitrate=1M"
    sim = start_sim(twin, "--state", path.parent, link="socketcand")
    kill_in_mid_write(sim, path, random.Random(seed))
    assert len(banks(path.read_bytes())) == 1
    saved = str(int.from_bytes(records(path)[0x1017, 0][1], "little"))

    again = (f"sim:{twin}", 127, "--fast", "--state", path.parent)
    values = {row["object"]: row["value"] for row in run("get", *again).csv()}
    assert (values["1017:0"], values["1800:5"], values["1001:0"]) == (saved, saved, "0")
    run("set", *again, "1010:1", "save")
    assert len(banks(path.read_bytes())) == 2
