"""Runs the busgauge program as a user would."""

import csv
import io
import json
import os
import re
import select
import signal
import socket
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("BUSGAUGE", ROOT / "build" / "busgauge")).resolve()
# Only a hang should reach this, even on a machine under heavy load.
PATIENCE_S = 60

_SANITIZER_REPORT = re.compile(r"Sanitizer|runtime error:")


def assert_sound(status, stderr):
    """Whatever the input, the program never crashes and no sanitizer speaks up."""
    assert not _SANITIZER_REPORT.search(stderr), stderr
    assert status in (0, 1, 2, 3), f"exit status {status}: {stderr}"


def wait_until(condition, what="the condition", timeout=PATIENCE_S):
    """Polls until `condition()` gives something true, and returns that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.01)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@dataclass
class Result:
    status: int
    stdout: str
    stderr: str

    def csv(self):
        return list(csv.DictReader(io.StringIO(self.stdout, newline="")))

    def jsonl(self):
        return [json.loads(line) for line in self.stdout.split("\n") if line]

    def json(self):
        return json.loads(self.stdout)


def readings(rows):
    """Each channel's last (value, unit, status), from a run in real time.

    A peer that a busy machine holds up is rightly stale, or invalid for want of its status. So
    stale rows are passed over, and invalid ones count only where there is nothing better.
    """
    fresh = [row for row in rows if row["status"] != "stale"]
    fresh.sort(key=lambda row: row["status"] != "invalid")
    return {row["channel"]: (float(row["value"]), row["unit"], row["status"]) for row in fresh}


def run(*arguments, status=0, prefix=(), **options):
    """Runs the program to its end and checks its exit status, unless `status` is None.

    `prefix` is a command to run it under; `options` go to subprocess.run().
    """
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    options.setdefault("stdout", subprocess.PIPE)
    options.setdefault("timeout", PATIENCE_S)
    command = [*prefix, PROGRAM, *map(str, arguments)]
    done = subprocess.run(command, stderr=subprocess.PIPE, check=False, **options)
    result = Result(done.returncode, (done.stdout or b"").decode(), done.stderr.decode())
    assert_sound(result.status, result.stderr)
    assert status in (None, result.status), f"exit status {result.status}: {result.stderr}"
    return result


def refusal(*arguments, status, **options):
    """Runs a command that must fail with one sentence and no data. Returns the sentence."""
    result = run(*arguments, status=status, **options)
    assert result.stdout == ""
    assert re.fullmatch(r"busgauge: [^\n]+\n", result.stderr), result.stderr
    return result.stderr.removeprefix("busgauge: ").rstrip()


class Process:
    """The program in the background. `options` go to subprocess.Popen()."""

    def __init__(self, *arguments, prefix=(), program=PROGRAM, **options):
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (close() closes it)
        self._pending = b""
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._log}
        command = [*prefix, program, *map(str, arguments)]
        self.process = subprocess.Popen(command, bufsize=0, **(streams | options))

    @property
    def stderr(self):
        """All that it has said so far."""
        return os.pread(self._log.fileno(), 1 << 24, 0).decode(errors="replace")

    def read_line(self, timeout=PATIENCE_S):
        """The next line of stdout, without its newline."""
        while b"\n" not in self._pending:
            ready, _, _ = select.select([self.process.stdout], [], [], timeout)
            assert ready, f"no line on stdout; stderr: {self.stderr}"
            data = self.process.stdout.read(65536)
            assert data, f"stdout has ended; stderr: {self.stderr}"
            self._pending += data
        line, self._pending = self._pending.split(b"\n", 1)
        return line.decode()

    def wait(self):
        """Waits for its end. The result has the part of stdout that is still unread."""
        for name in ("stdin", "stdout"):
            stream = getattr(self.process, name)
            if stream and stream.closed:
                setattr(self.process, name, None)
        try:
            rest, _ = self.process.communicate(timeout=PATIENCE_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
            raise
        result = Result(
            self.process.returncode, (self._pending + (rest or b"")).decode(), self.stderr
        )
        assert_sound(result.status, result.stderr)
        return result

    def stop(self, signal_number=signal.SIGTERM):
        self.process.send_signal(signal_number)
        return self.wait()

    def close(self):
        with self._log:
            if self.process.returncode is None:
                self.stop()


class Sim(Process):
    """`busgauge sim`, once it is ready. `source` is what a host opens to reach it."""

    def __init__(self, *arguments, link, directory, **options):
        self.link = link
        if link == "slcan":
            self.path = str(Path(tempfile.mkdtemp(dir=directory)) / "tty")
            endpoint = self.source = f"slcan:{self.path}"
        elif link == "socketcand":
            self.port = free_port()
            endpoint = f"socketcand:127.0.0.1:{self.port}"
            self.source = f"{endpoint}/can0"
        else:
            endpoint = self.source = link
        super().__init__("sim", *arguments, "--listen", endpoint, **options)

    def ask(self, line):
        """Sends a command and returns its answer."""
        self.process.stdin.write(line.encode() + b"\n")
        return self.read_line()

    def command(self, line):
        """Sends a command that must succeed."""
        answer = self.ask(line)
        assert answer == "ok", f"{line}: {answer}"

    def can_settings(self, bitrate):
        """The arguments with which python-can reaches it."""
        if self.link == "slcan":
            return {
                "interface": "slcan",
                "channel": self.path,
                "bitrate": bitrate,
                "sleep_after_open": 0,
            }
        return {
            "interface": "socketcand",
            "host": "127.0.0.1",
            "port": self.port,
            "channel": "can0",
            "tcp_tune": True,
        }
