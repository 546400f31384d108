"""read on a terminal, as a terminal emulator shows it."""

import fcntl
import os
import pty
import select
import signal
import struct
import termios

import pytest

from tests.support.peers import need
from tests.support.program import wait_until


class Terminal:
    def __init__(self, spawn, cleanup, *arguments, size=(24, 80), **environment):
        pyte = need("pyte")
        self.master, slave = pty.openpty()
        cleanup.callback(os.close, self.master)
        cleanup.callback(os.close, slave)
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", *size, 0, 0))
        self.screen = pyte.Screen(size[1], size[0])
        self.stream = pyte.ByteStream(self.screen)
        self.received = b""
        environment = os.environ | {"TERM": "xterm", "NO_COLOR": ""} | environment
        self.program = spawn("read", *arguments, stdout=slave, stderr=slave, env=environment)

    def lines(self):
        while select.select([self.master], [], [], 0.01)[0]:
            data = os.read(self.master, 65536)
            self.received += data
            self.stream.feed(data)
        return [line.rstrip() for line in self.screen.display if line.strip()]

    def wait_for(self, text):
        return wait_until(lambda: text in "\n".join(lines := self.lines()) and lines, repr(text))

    def end(self):
        """The screen that the program leaves behind."""
        wait_until(lambda: (self.lines(), self.program.process.poll())[1] is not None, "its end")
        assert self.program.wait().status == 0
        return self.lines()


@pytest.fixture
def terminal(spawn, cleanup):
    return lambda *arguments, **options: Terminal(spawn, cleanup, *arguments, **options)


def test_it_is_redrawn_in_place_and_stays_after_ctrl_c(terminal):
    shown = terminal("sim:gsh@9,position=2.276+gca@4,position=1.25")
    wait_until(lambda: shown.lines() and shown.received.count(b"2276.00") > 9, "some redraws")
    shown.program.process.send_signal(signal.SIGINT)
    heading, *rows = [line.split() for line in shown.end() if not line.startswith("busgauge:")]
    assert heading == ["NODE", "DEVICE", "CHANNEL", "VALUE", "UNIT", "STATUS", "HZ", "MIN", "MAX"]
    assert [row[:6] for row in rows] == [
        ["4", "gca", "position", "1250.00", "mm", "ok"],
        ["9", "gsh", "position", "2276.00", "mm", "ok"],
    ]


def test_events_appear_above_it(terminal, start_sim):
    sim = start_sim("gca@4")
    shown = terminal(sim.source, "--node", 4, "--timeout", 5000)
    shown.wait_for(" ok ")
    sim.command("fault 4 wire-break on")
    shown.wait_for("busgauge: warning: node 4")
    shown.wait_for(" invalid ")
    shown.program.process.terminate()
    lines = shown.end()
    assert [line.startswith("NODE") for line in lines] == [False] * (len(lines) - 2) + [True, False]


def test_a_small_terminal_gets_what_fits(terminal):
    shown = terminal("sim:gsv6-ft", size=(6, 52))
    shown.wait_for("and 3 more")
    wait_until(lambda: shown.lines() and shown.received.count(b"and 3 more") > 3, "some redraws")
    lines = shown.wait_for("and 3 more")
    assert (len(lines), lines[0].split()[-1]) == (5, "STATUS")


def test_it_runs_beside_a_file_and_counts_the_rate(terminal, tmp_path):
    path = tmp_path / "run.csv"
    shown = terminal("sim:gsh", "--fast", "--rate", 50, "--count", 200, "-o", path, NO_COLOR="1")
    *_, heading, row = [line.split() for line in shown.end() if line.startswith(("NODE", " 127"))]
    assert dict(zip(heading, row, strict=True))["HZ"] == "50"
    assert len(path.read_text().splitlines()) == 201
    assert b"\x1b[32m" not in shown.received


def test_a_dumb_terminal_gets_plain_lines(terminal):
    shown = terminal("sim:gsh", "--fast", "--count", 3, TERM="dumb")
    assert len(shown.end()) == 4
    assert b"\x1b" not in shown.received
