"""SocketCAN on a real kernel: user-mode Linux boots once and runs guest.sh, with can-utils."""

import csv
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support.peers import missing, need, plain_program
from tests.support.program import assert_sound

BOOT_AND_RUN_S = 300
pytestmark = pytest.mark.timeout(BOOT_AND_RUN_S + 30)


class Guest:
    """What the guest left behind: for each step, its output, messages and exit status."""

    def __init__(self, folder):
        self.folder = folder

    def step(self, name, status=0):
        output, messages, actual = (
            (self.folder / f"{name}.{part}").read_text() for part in ("out", "err", "status")
        )
        assert_sound(int(actual), messages)
        assert int(actual) == status, messages
        return output, messages

    def rows(self, name):
        return list(csv.DictReader(self.step(name)[0].splitlines()))

    def candump(self):
        text = (self.folder / "candump.log").read_text()
        found = re.findall(r"^\(([\d.]+)\) vcan0 (\w+)#(\w*)$", text, re.MULTILINE)
        return [(float(time), int(id_, 16), data) for time, id_, data in found]


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    program = plain_program()
    kernel = need("linux.uml")
    for tool in ("candump", "ip", "insmod"):
        need(tool)
    folder = tmp_path_factory.mktemp("kernel")
    script = Path(__file__).with_name("guest.sh")
    init = folder / "init"
    init.write_text(f"#!/bin/sh\nexec /bin/sh '{script}' '{program}' '{folder}'\n")
    init.chmod(0o755)
    command = [kernel, "mem=512M", "root=/dev/root", "rootfstype=hostfs", "rootflags=/", "ro"]
    command += ["quiet", "con=null", "con0=null,fd:1", f"uml_dir={folder}", f"init={init}"]
    with (folder / "console").open("w") as console:
        machine = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=console,
            stderr=console,
            start_new_session=True,
        )
        try:
            machine.wait(BOOT_AND_RUN_S)
        finally:
            if machine.poll() is None:
                os.killpg(machine.pid, signal.SIGKILL)
                machine.wait()
    log = (folder / "console").read_text(errors="replace")
    if "guest started" not in log:
        missing(f"user-mode Linux does not boot here: {log[-300:]}")
    assert "guest finished" in log, log
    return Guest(folder)


def test_read_and_candump_agree_on_values_and_times(guest):
    rows = [row for row in guest.rows("read") if row["channel"] == "position"]
    assert len(rows) == 20
    rows = [row for row in rows if row["status"] != "stale"]  # as when the guest is held up
    assert {(row["node"], row["unit"], row["status"]) for row in rows} == {("4", "m", "ok")}
    assert len({row["value"] for row in rows}) >= 10
    pdos = [(time, data) for time, id_, data in guest.candump() if id_ == 0x184]
    for row in rows:
        time, data = min(pdos, key=lambda pdo, row=row: abs(pdo[0] - float(row["time"])))
        # Both have the kernel's time stamp. A step is 0.1 mm from the factory.
        assert float(row["time"]) == pytest.approx(time, abs=1e-3)
        steps = int.from_bytes(bytes.fromhex(data)[:4], "little", signed=True)
        assert float(row["value"]) == pytest.approx(steps * 1e-4, abs=1e-9)


def test_the_twin_answers_cansend_and_outlasts_odd_frames(guest):
    assert "431810015F000000" in [data for _, id_, data in guest.candump() if id_ == 0x584][:1]
    assert guest.step("sim") == ("ready\n", "")


def test_frames_of_every_kind_and_the_kernels_drops_are_reported(guest):
    _, messages = guest.step("troubled")
    assert "bus-off" in messages.lower()
    assert re.search(r"\d+ frames .*dropped", messages)


def test_reading_goes_on_after_the_interface_was_down(guest):
    rows = guest.rows("bounced")
    assert ("gca", "stale") in {(row["device"], row["status"]) for row in rows}
    assert {row["value"] for row in rows if (row["device"], row["status"]) == ("gsh", "ok")} == {
        "2"
    }
    assert "can:vcan0 is back" in guest.step("bounced")[1]


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("no-support", "this kernel has no CAN support"),
        ("none", "sudo ip link add vcan0 up type vcan"),
        ("missing", "there is no interface can7; the CAN interfaces are vcan0"),
        ("down", "vcan0 is down; bring it up: sudo ip link set vcan0 up"),
        ("not-can", "lo is not a CAN interface"),
        ("bitrate", "can0 runs at 500000 bit/s, not 250000"),
        ("pulled", "vcan0 has gone"),
    ],
)
def test_a_bad_interface_gets_one_sentence(guest, step, words):
    _, messages = guest.step(step, status=1)
    assert words in messages
    assert messages.count("\n") == 1


def test_the_kernels_slcan_driver_takes_our_pty_for_an_adapter(guest):
    assert guest.step("through-slcan")[0].strip() in ("95", "0x5F", "0x0000005F")
