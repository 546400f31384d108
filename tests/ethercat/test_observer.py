"""`read` and `scan` on other masters' EtherCAT traffic: real, SOEM's, our own and made up."""

import bisect
import math
import random
import struct
from pathlib import Path

import pytest

from tests.support import program, soem
from tests.support.ecat_capture import LRW, Traffic, is_reply, load, save
from tests.support.program import wait_until
from tests.support.veth import on_veth, tshark

FORCES = {"fx": 10, "fy": -20, "fz": 30, "mx": 0.5, "my": -0.25, "mz": 1}
K6D55 = "k6d55," + ",".join(f"{name}={value}" for name, value in FORCES.items())
CEV58 = "cev58,position=1.25"
NAMED = ("--device", "k6d55@1", "--device", "cev58@2")
STEP = 2 * math.pi / 4096  # the CEV58's default


@pytest.fixture(params=["both directions", "replies only", "doubled", "marked requests"])
def decode(request, tmp_path):
    """decode(traffic, *flags) reads it, as each kind of capture would have it."""

    def run(traffic, *flags, status=0):
        frames = traffic.frames
        if request.param == "replies only":
            frames = [each for each in frames if is_reply(each[1])]
        elif request.param == "doubled":
            frames = [copy for each in frames for copy in [each] * (1 + is_reply(each[1]))]
        elif request.param == "marked requests":
            frames = [(time, frame[:6] + b"\2" + frame[7:]) for time, frame in frames]
        return program.run("read", save(tmp_path / "bus.pcap", frames), *flags, status=status)

    run.kind = request.param
    return run


def values(result, node, status="ok", channel=None):
    rows = [row for row in result.csv() if row["node"] == str(node) and row["status"] == status]
    return [float(row["value"]) for row in rows if channel in (None, row["channel"])]


def listen(veth, spawn, *flags):
    """Gives the listener once its socket is bound to all protocols."""

    def bound():
        return Path("/proc/net/packet").read_text().count(" 0003 ")

    before = bound()
    listener = spawn("read", veth.source, "--listen-only", *flags)
    wait_until(lambda: bound() > before)
    return listener


def terminals(count):
    """Devices in OP, each with one 16-bit input."""
    traffic = Traffic(count)
    for node in range(1, count + 1):
        traffic.introduce(node)
    for node in range(1, count + 1):
        for index, value in ((0x1C13, 0x1A00), (0x1A00, 0x60000110)):
            traffic.upload(node, index, 0, 1)
            traffic.upload(node, index, 1, value)
        traffic.map_inputs(node, 16 * (node - 1), 16)
        traffic.enter(node, 8)
    return traffic


def words(*numbers):
    return struct.pack(f"<{len(numbers)}H", *numbers)


def encoder():
    """A CEV58 in OP, with position and alarms: 1A01h in section 8.8 of its manual."""
    traffic = Traffic(1)
    traffic.introduce(1)
    traffic.download(1, 0x1C13, 1, 0x1A01)
    traffic.download(1, 0x2000, 0, 0)
    traffic.map_inputs(1, 0, 48)
    traffic.enter(1, 8)
    return traffic


def turn(traffic, *steps):
    for each in steps:
        traffic.cycle(struct.pack("<IH", each, 0), 1)


def test_only_safeop_and_op_count(decode):
    traffic = terminals(1)
    for state in (8, 2, 4, 1):
        traffic.enter(1, state)
        traffic.cycle(words(state), 1)
    result = decode(traffic)
    assert [row["value"] for row in result.csv()] == ["8", "", "4", ""]


def test_a_working_counter_drop_is_nobodys_until_the_traffic_tells(decode):
    traffic = terminals(3)
    traffic.cycle(words(1, 1, 1), 3)
    traffic.cycle(words(1, 1, 1), 2, sent=words(1, 1, 1))
    traffic.status(2, 0x12, 0x1A)
    traffic.cycle(words(3, 1, 3), 2)
    traffic.cycle(words(3, 1, 3), 1, sent=words(3, 1, 3))
    traffic.cycle(words(5, 5, 5), 4)
    result = decode(traffic)
    assert [values(result, node) for node in (1, 2, 3)] == [[1, 3], [1], [1, 3]]
    assert "a working counter is 2 in place of 3" in result.stderr
    assert "node 2: it is in PREOP with code 001Ah" in result.stderr


def test_a_device_that_changed_its_bits_has_answered(decode):
    traffic = terminals(2)
    traffic.cycle(words(1, 1), 2)
    traffic.cycle(words(2, 1), 1, sent=words(1, 1))
    result = decode(traffic)
    assert values(result, 1) == ([1] if decode.kind == "replies only" else [1, 2])
    assert values(result, 2) == [1]


def test_a_device_that_is_cut_off_explains_the_counter(decode):
    traffic = terminals(2)
    traffic.cycle(words(1, 1), 2)
    traffic.read(2, 0x130, bytes(2), counter=0)
    traffic.cycle(words(1, 1), 1, sent=words(1, 1))
    result = decode(traffic)
    # Where requests look like replies, so does one that nobody answered.
    assert values(result, 1) == ([1] if decode.kind == "marked requests" else [1, 1])
    assert values(result, 2) == [1]


def test_a_device_that_leaves_the_line_after_one_sample_goes_stale(decode):
    traffic = terminals(2)
    traffic.cycle(words(1, 1), 2)
    traffic.count = 1
    traffic.census(8)
    traffic.cycle(words(2), 1)
    result = decode(traffic)
    assert [row["status"] for row in result.csv() if row["node"] == "2"] == ["ok", "stale"]
    assert values(result, 1) == [1, 2]


@pytest.mark.parametrize(("silent_cycles", "statuses"), [(2, ["ok"]), (3, ["ok", "stale"])])
def test_unanswered_requests_tell_the_period(busgauge, tmp_path, silent_cycles, statuses):
    traffic = terminals(1)
    traffic.cycle(words(1), 1)
    for _ in range(silent_cycles):
        traffic.time += 1_000_000
        traffic.cycle(words(1), 1)
        traffic.frames.pop()
    rows = busgauge("read", save(tmp_path / "bus.pcap", traffic.frames)).csv()
    assert [row["status"] for row in rows] == statuses


def test_a_mapped_mailbox_status_does_not_hide_a_fall(decode):
    traffic = terminals(2)
    for node in (1, 2):
        traffic.fmmu(node, 1, 24 + 8 * node, 8, physical=0x80D)
    traffic.cycle(words(1, 1, 0), 2)
    traffic.census(8 | 2)
    traffic.cycle(words(2, 1, 0), 2)
    traffic.status(1, 8)
    traffic.status(2, 2)
    traffic.cycle(words(3, 1, 0), 2)
    result = decode(traffic)
    assert (values(result, 1), values(result, 2)) == ([1, 3], [1])


def test_outputs_count_twice_in_lrw(decode):
    traffic = terminals(2)
    traffic.fmmu(2, 1, 32, 16, physical=0x1100, kind=2)
    for number, counter in ((1, 4), (2, 2), (3, 4)):
        traffic.cycle(words(number, number, 9), counter, words(number, number, 9), LRW)
    assert values(decode(traffic), 2) == [1, 3]


def test_a_mapping_by_segmented_complete_access_at_odd_bits(decode):
    traffic = terminals(1)
    traffic.cycle(words(7), 1)
    traffic.enter(1, 2)
    value = struct.pack("<H3I", 3, 0x60010103, 0x00000002, 0x6001020C)
    traffic.ask(1, 0x31, 0x1A00, 0, struct.pack("<I", len(value)) + value[:4])
    traffic.answer(1, 0x60, 0x1A00, 0)
    for command, part, reply in ((0x00, value[4:11], 0x20), (0x19, value[11:] + bytes(4), 0x30)):
        traffic.mail(1, 2, bytes([command]) + part, answer=False)
        traffic.mail(1, 3, bytes([reply]) + bytes(7), answer=True)
    entry = struct.pack("<B3xHBBHHH", 6, 0x6001, 2, 0, 3, 12, 0x87) + b"Strain"
    traffic.mail(1, 8, entry, answer=True)
    traffic.map_inputs(1, 5, 17)
    traffic.enter(1, 4)
    traffic.cycle(((0xF9C << 5 | 5) << 5 | 0xC0001F).to_bytes(3, "little"), 1)
    rows = [(row["channel"], row["value"]) for row in decode(traffic).csv() if row["value"]]
    assert rows == [("6000:1", "7"), ("6001:1", "5"), ("Strain", "-100")]


def test_a_mapping_that_does_not_fit_is_left_out(decode):
    traffic = terminals(2)
    traffic.map_inputs(2, 16, 32)
    traffic.cycle(words(1, 2, 3), 2)
    result = decode(traffic)
    assert (values(result, 1), values(result, 2)) == ([1], [])
    assert "node 2: its inputs are left out, as they have 4 bytes" in result.stderr


def test_a_new_scale_applies_from_the_frame_that_saves_it(decode):
    traffic = encoder()
    turn(traffic, 1024)
    traffic.download(1, 0x6001, 0, 2048)
    turn(traffic, 700, 1024)
    traffic.ask(1, 0x23, 0x1010, 1, b"save")
    turn(traffic, 700)
    traffic.answer(1, 0x60, 0x1010, 1)
    turn(traffic, 700, 512, 256)
    result = decode(traffic, "--device", "cev58@1")
    assert values(result, 1) == pytest.approx([math.pi / 2] * 3 + [math.pi / 4])
    assert len(values(result, 1, "invalid")) == 3
    assert "assumed to be as in cev58 by default" in result.stderr


def test_a_new_unit_applies_from_its_frame(decode):
    traffic = terminals(1)
    traffic.download(1, 0x1A00, 1, 0x61300120)
    traffic.download(1, 0x6131, 1, 0x00210000)  # newtons, in CiA 303-2
    traffic.map_inputs(1, 0, 32)
    traffic.cycle(struct.pack("<f", 2), 1)
    traffic.ask(1, 0x23, 0x6131, 1, struct.pack("<I", 0x03210000))
    traffic.cycle(struct.pack("<f", 7), 1)
    traffic.answer(1, 0x60, 0x6131, 1)
    for _ in range(2):
        traffic.cycle(struct.pack("<f", 3), 1)
    assert values(decode(traffic, "--device", "gsv61@1"), 1) == [2, 3000]


def test_any_service_disturbs_an_encoder(decode):
    traffic = encoder()
    turn(traffic, 1)
    traffic.ask(1, 0x40, 0x6508, 0)
    turn(traffic, 2)
    traffic.answer(1, 0x43, 0x6508, 0)
    turn(traffic, 3, 4)
    traffic.mail(1, 1, struct.pack("<HB5x", 0x4200, 9), answer=True)
    result = decode(traffic, "--device", "cev58@1", "--raw")
    assert (values(result, 1), values(result, 1, "invalid")) == ([1, 4], [2, 3])
    assert result.stderr.count("node 1: emergency 4200h") == 1


def test_a_write_whose_request_is_missing_makes_the_scale_unknown(decode):
    traffic = encoder()
    turn(traffic, 1024)
    traffic.answer(1, 0x60, 0x6001, 0)
    traffic.download(1, 0x1010, 1, int.from_bytes(b"save", "little"))
    turn(traffic, 512, 512)
    last = decode(traffic, "--device", "cev58@1").csv()[-1]
    assert (last["value"], last["unit"]) == ("512", "")


def test_a_capture_from_mid_run(decode):
    traffic = Traffic(1)
    for _ in range(3):
        traffic.cycle(struct.pack("<IHI", 1024, 0, 0), 1)
    assert "name every device" in decode(traffic, status=1).stderr
    assert "name every device" in decode(traffic, "--device", "k6d55@1", status=1).stderr
    traffic.upload(1, 0x6508, 0, 0)
    traffic.cycle(struct.pack("<IHI", 700, 0, 0), 1)
    traffic.download(1, 0x6001, 0, 2048)
    for _ in range(3):
        traffic.cycle(struct.pack("<IHI", 512, 0, 0), 1)
    result = decode(traffic, "--device", "cev58@1")
    assert values(result, 1) == pytest.approx([math.pi / 2] * 3)
    assert "its start-up was not seen" in result.stderr
    assert "left out from here on" in result.stderr


# Our own master ---------------------------------------------------------------------------------


@pytest.mark.parametrize("rate", [10, 1000])
def test_a_record_gives_the_live_values(busgauge, tmp_path, rate):
    run = ("sim:k6d55+cev58", "--fast", "--rate", rate, "--duration", 100 / rate)
    busgauge("record", *run, "-o", tmp_path / "bus.pcapng")
    live, logged = busgauge("read", *run), busgauge("read", tmp_path / "bus.pcapng")
    assert logged.stderr == ""

    def series(result, channel):
        keys = ("node", "device", "value", "unit", "status")
        return [[row[key] for key in keys] for row in result.csv() if row["channel"] == channel]

    for channel in (*FORCES, "position"):
        wanted, got = series(live, channel), series(logged, channel)
        assert len(wanted) >= 90
        assert got == wanted


def test_a_line_that_falls_silent_after_one_sample(busgauge, tmp_path):
    path = tmp_path / "bus.pcapng"
    busgauge("record", f"sim:{CEV58}", "--fast", "--rate=100", "--duration=3", "-o", path)
    frames = [(1000 * number, frame) for number, (_, frame) in enumerate(load(path))]

    def statuses(cut):
        kept = frames[:cut] + [each for each in frames[cut:-10] if not is_reply(each[1])]
        result = busgauge("read", save(tmp_path / "x", kept), status=None)
        return [row["status"] for row in result.csv()] if result.stdout else []

    first = bisect.bisect(range(len(frames)), False, key=lambda cut: "ok" in statuses(cut))
    assert statuses(first) == ["ok", "stale"]


def test_damage_never_gives_a_wrong_value_or_a_crash(busgauge, tmp_path):
    path = tmp_path / "bus.pcapng"
    busgauge("record", f"sim:{K6D55}+{CEV58}", "--fast", "--rate=100", "--duration=.2", "-o", path)
    frames, chance, checked = load(path), random.Random(5), 0
    for _ in range(12):
        lossy = [each for each in frames for _ in range(chance.choices([0, 1, 2], [2, 96, 2])[0])]
        for row in busgauge("read", save(tmp_path / "x", lossy), status=None).csv():
            if row["status"] == "ok" and row["unit"]:
                wanted = FORCES.get(row["channel"], 1.25)
                assert float(row["value"]) == pytest.approx(wanted, abs=2e-3), row
                checked += 1
        garbled = [(time, bytearray(frame)) for time, frame in frames]
        for _, frame in chance.sample(garbled, 40):
            frame[chance.randrange(14, min(len(frame), 90))] = chance.choice([0, 1, 0x10, 255])
            del frame[chance.randrange(14, 8 * len(frame)) :]
        busgauge("read", save(tmp_path / "x", garbled), *NAMED, status=None)
    assert checked > 500


@on_veth
def test_a_power_cycle_in_mid_run(veth, spawn, tmp_path):
    sim, output = veth.start_sim(K6D55, CEV58), tmp_path / "live.csv"
    listener = listen(veth, spawn, "-o", output)
    master = spawn("read", veth.source, "--rate", 100, "-o", tmp_path / "master.csv")

    def positions():
        rows = program.Result(0, output.read_text().rpartition("\n")[0], "")
        return [round(each, 2) for each in values(rows, 2)]

    wait_until(lambda: output.exists() and positions())
    sim.command("power 2 off")
    wait_until(lambda: "rad,stale" in output.read_text())
    sim.command("set 2 position 2.5")
    sim.command("power 2 on")
    wait_until(lambda: 2.5 in positions())
    master.stop()
    listener.stop()
    assert set(positions()) == {1.25, 2.5}
    assert "node 2: it has restarted" in listener.stderr


# SOEM -------------------------------------------------------------------------------------------


def assert_true_inputs(result):
    for channel, force in FORCES.items():
        assert values(result, 1, channel=channel)[-1] == pytest.approx(force, abs=1e-3)
    assert values(result, 2)[-1] == pytest.approx(1.25, abs=2 * STEP)


@on_veth
def test_beside_soem(veth, busgauge, spawn, tmp_path):
    veth.start_sim(K6D55, CEV58)
    capture = veth.capture()
    output = tmp_path / "live.csv"
    listener = listen(veth, spawn, *NAMED, "-o", output)
    master = soem.scan(veth)
    master.slaves[1].sdo_write(0x6001, 0, struct.pack("<I", 2048))
    master.slaves[1].sdo_write(0x1010, 1, b"save")
    soem.start(master)

    def cycled_enough():
        soem.cycle(master)
        return output.exists() and output.read_text().count("rad,ok") > 30

    wait_until(cycled_enough)
    live = listener.stop()
    assert_true_inputs(program.Result(0, output.read_text(), live.stderr))
    capture.stop()
    assert {frame[7:12] for frame in capture.frames} == {b"\1" * 5}, "only SOEM has sent"

    path = save(tmp_path / "bus.pcap", [(100 * n, each) for n, each in enumerate(capture.frames)])
    assert_true_inputs(busgauge("read", path, *NAMED))
    # SOEM reads nothing that tells a K6D55 from a GSV-61, or newtons from mV/V.
    unaided = busgauge("read", path)
    assert {row["unit"] for row in unaided.csv()} == {""}
    assert "name the device" in unaided.stderr


# Real devices -----------------------------------------------------------------------------------


@pytest.mark.parametrize(
    ("name", "devices"),
    [
        ("replay-ek1914-el3004-configure", ["EK1914", "EL3004"]),
        ("replay-ek1914-segmented-upload", ["EK1914", "EL3004"]),
        ("replay-ek1100-el2828-el2889", ["EK1100", "EL2828", "EL2889"]),
        ("soem-sdinfo-ek1100-el1004", ["EK1100", "EL1004"]),
    ],
)
def test_real_lines(busgauge, corpus, tmp_path, name, devices):
    path = corpus / "ethercat-captures" / f"{name}.pcapng"
    replies = save(tmp_path / "x", [each for each in load(path) if is_reply(each[1])])
    for source in (path, replies):
        nodes = busgauge("scan", source).csv()
        assert [node["name"] for node in nodes] == devices
        # A Beckhoff product code has the model's number in its upper half.
        assert [int(node["product"]) >> 16 for node in nodes] == [int(d[2:]) for d in devices]


def real_traffic(corpus, name, count):
    path = corpus / "ethercat-captures" / f"{name}.pcapng"
    return path, Traffic(count, load(path))


def test_soems_bit_mapping_of_a_real_el1004(corpus, decode):
    path, traffic = real_traffic(corpus, "soem-sdinfo-ek1100-el1004", 2)
    assert set(tshark(path, "ecat.fmmu.llen == 1", "ecat.fmmu.lendbit")) == {"0x03"}
    traffic.cycle(bytes([0b1111_0110]), 1, command=LRW)
    assert values(decode(traffic), 2) == [0, 1, 1, 0]


def test_the_assignment_of_a_real_el3004(corpus, decode):
    """The capture ends in PREOP, so the PDOs' entries and the start are made up."""
    path, traffic = real_traffic(corpus, "replay-ek1914-el3004-configure", 2)
    wanted = "eth.src.lg == 1 && ecat.cmd == 4 && ecat_mailbox.coe.sdoidx == 0x1c13"
    assigned = tshark(path, wanted + " && ecat_mailbox.coe.sdosub > 0", "ecat_mailbox.coe.sdodata")
    pdos = [int(text, 16) for text in assigned if text]
    assert len(pdos) == 4
    for pdo in pdos:  # this master's stations start at 1000h
        traffic.upload(1, pdo, 0, 1)
        traffic.upload(1, pdo, 1, pdo + 0x5000 << 16 | 0x1110)
    traffic.map_inputs(1, 0, 64)
    traffic.enter(1, 4)
    traffic.cycle(words(10, 20, 30, 40), 1)
    rows = [(row["node"], row["channel"], int(row["value"])) for row in decode(traffic).csv()]
    assert rows == [("2", f"{pdo + 0x5000:X}:11", 10 * n) for n, pdo in enumerate(pdos, 1)]


def test_the_mapping_of_a_real_drive(corpus, decode):
    """It refused SAFEOP, so the start is made up. SOEM put its inputs behind 17 output bytes."""
    path, traffic = real_traffic(corpus, "soem-sdinfo-akd", 1)
    wanted = "ecat.cmd == 4 && ecat_mailbox.coe.sdoidx in {0x1a00..0x1a03}"
    entries = tshark(path, wanted + " && ecat_mailbox.coe.sdosub > 0", "ecat_mailbox.coe.sdodata")
    image, at, expected = bytes(range(34)), 17, []
    for entry in entries:
        size = int(entry, 16) % 256 // 8
        expected.append(int.from_bytes(image[at : at + size], "little"))
        at += size
    assert at == len(image)
    traffic.enter(1, 4)
    traffic.cycle(image, 3, command=LRW)
    result = decode(traffic)
    assert values(result, 1) == expected
    assert "code 001Dh" in result.stderr
