"""The CANopen images on an emulated Cortex-M4, reached by slcan on its UART."""

import os
import re
import struct
import subprocess

import pytest

from tests.support.peers import need
from tests.support.program import ROOT, readings, wait_until

# Offsets in the board's memory, from firmware/ports/mps2.ld and cortex-m/sections.ld.
STACK_SIZE, FRONT_END, SERIAL_NUMBER = 3072, 0x10000, 0x10080


class Board:
    """Its memory is a file, so the flash outlasts the power and a test can move the sensor."""

    def __init__(self, image, folder):
        self.image = ROOT / f"build/firmware/{image}.elf"
        self.memory, self.log = folder / "memory", folder / "qemu.log"
        with self.memory.open("wb") as file:
            file.truncate(16 << 20)
        self.poke(SERIAL_NUMBER, struct.pack("<I", 4711))
        self.process = self.port = None

    def poke(self, offset, data):
        with self.memory.open("r+b") as file:
            file.seek(offset)
            file.write(data)

    def sense(self, element, value):
        self.poke(FRONT_END + 8 * element, struct.pack("<q", value))

    def power_on(self):
        self.power_off()
        command = [need("qemu-system-arm"), "-machine", "mps2-an386,memory-backend=ram"]
        command += [
            "-object",
            f"memory-backend-file,id=ram,size=16M,share=on,mem-path={self.memory}",
        ]
        command += ["-display", "none", "-monitor", "none", "-nic", "none", "-serial", "pty"]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "-kernel", self.image], stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        path = wait_until(lambda: re.search(r"(/dev/\S+) \(", self.log.read_text()), "QEMU")[1]
        self.source = f"slcan:{path}"
        # QEMU takes a second to notice that its pty has been opened, so it stays open.
        self.port = os.open(path, os.O_RDWR | os.O_NOCTTY)
        os.write(self.port, b"V\r")
        answer = b""
        while not answer.endswith(b"\r"):
            answer += os.read(self.port, 1)
        assert answer == b"V0101\r"

    def power_off(self):
        if self.port is not None:
            os.close(self.port)
        if self.process:
            self.process.kill()
            self.process.wait()
        self.process = self.port = None

    def stack_used(self):
        with self.memory.open("rb") as file:
            return len(file.read(STACK_SIZE).lstrip(b"\0"))


@pytest.fixture
def board(images, tmp_path, cleanup):
    """board("gsh") gives a Board that is off. At the end, its stack must be within the bound."""

    def check_stack(made, bound):
        assert 100 < made.stack_used() <= bound

    def make(image):
        made = Board(image, tmp_path)
        cleanup.callback(check_stack, made, images[image][2])
        cleanup.callback(made.power_off)
        return made

    return make


def values(busgauge, unit, node, *options):
    done = busgauge("read", unit.source, "--node", node, "--count", 3, *PATIENT, *options)
    return readings(done.csv())


PATIENT = ("--timeout", 2000)


def test_a_gsh_is_read_set_saved_and_reset(board, busgauge):
    gsh = board("gsh")

    def run(command, *words):
        return busgauge(*command.split(), gsh.source, 127, *words, *PATIENT)

    def event_timer():
        [row] = run("get", "1800:5", "--format=jsonl").jsonl()
        return row["value"]

    gsh.sense(0, 1_234_000_000)
    gsh.power_on()
    assert values(busgauge, gsh, 127) == {"position": (1.234, "m", "ok")}

    run("set", "6003", 100)
    run("set", "1800:5", 50, "--save")
    run("set", "1800:5", 70)
    assert event_timer() == 70
    gsh.sense(0, 1_734_000_000)
    gsh.power_on()
    assert event_timer() == 50
    assert values(busgauge, gsh, 127) == {"position": (0.6, "m", "ok")}

    run("config restore")
    assert event_timer() == 100
    assert values(busgauge, gsh, 127) == {"position": (1.734, "m", "ok")}


def test_a_gca_is_read(board, busgauge):
    gca = board("gca-incl")
    gca.sense(2, 2_500_000_000)
    gca.sense(6, 45_000_000)
    gca.power_on()
    found = values(busgauge, gca, 4)
    assert found["position"] == (2.5, "m", "ok")
    assert found["slope"] == (pytest.approx(0.785398, abs=1e-6), "rad", "ok")


def test_a_gsv6_is_read(board, busgauge):
    gsv6 = board("gsv6")
    gsv6.sense(1, 1_250_000_000)
    gsv6.power_on()
    found = values(busgauge, gsv6, 0x40, "--bitrate", 1000000)
    assert found["ch1"] == (pytest.approx(1.25, abs=1e-3), "mV/V", "ok")


def test_the_example_works_as_the_porting_guide_says(board, busgauge):
    sensor = board("example")
    sensor.sense(0, 250_000)
    sensor.power_on()
    assert values(busgauge, sensor, 5) == {"position": (0.25, "m", "ok")}

    busgauge("set", sensor.source, 5, "6003", 1000, "--save", *PATIENT)
    busgauge("address", sensor.source, 5, 9, *PATIENT)
    sensor.power_on()
    assert values(busgauge, sensor, 9) == {"position": (0.001, "m", "ok")}

    sensor.sense(1, 1)
    assert values(busgauge, sensor, 9)["position"][2] == "invalid"


def test_python_canopen_sets_saves_and_resets_the_example(board, cleanup, monkeypatch):
    canopen = need("canopen")
    monkeypatch.setattr(canopen.sdo.SdoClient, "RESPONSE_TIMEOUT", 5.0)
    sensor = board("example")
    sensor.power_on()
    network = canopen.Network()
    network.NOTIFIER_CYCLE = 0.02
    path = sensor.source.removeprefix("slcan:")
    network.connect(interface="slcan", channel=path, bitrate=250000, sleep_after_open=0)
    cleanup.callback(network.disconnect)
    node = network.add_node(canopen.RemoteNode(5, canopen.ObjectDictionary()))
    beats = []
    network.subscribe(0x705, lambda _id, data, _time: beats.append(data[0]))

    assert node.sdo.upload(0x1008, 0) == b"Example sensor"
    assert node.sdo.upload(0x1018, 4) == struct.pack("<I", 4711)
    node.sdo.download(0x1017, 0, struct.pack("<H", 20))
    node.sdo.download(0x1010, 1, b"save")
    node.sdo.download(0x1017, 0, struct.pack("<H", 0))
    beats.clear()
    node.nmt.state = "RESET"
    wait_until(lambda: len(beats) >= 3, "heartbeats")
    assert beats[:3] == [0x00, 0x7F, 0x7F]
