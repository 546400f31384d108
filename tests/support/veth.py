"""EtherCAT tests on a veth pair in a private network namespace.

    @on_veth
    def test_scan(veth, busgauge):
        sim = veth.start_sim("k6d55", "cev58")
        busgauge("scan", veth.source)

The body runs in a child process, as does whatever it starts. Other fixtures work as usual.
"""

import contextlib
import ctypes
import functools
import inspect
import os
import pickle
import select
import signal
import socket
import struct
import subprocess
import sys
import threading
import traceback

import pytest

from tests.support import program
from tests.support.peers import missing, need

_CLONE_NEWUSER, _CLONE_NEWNET = 0x10000000, 0x40000000
_ETH_P_ALL = 3
_TEST_LIMIT_S = 5 * program.PATIENCE_S


class Veth:
    """A master opens `interface`, or `source` if it is busgauge; twins listen on `far_end`."""

    interface, far_end = "ecat0", "ecat1"
    source = f"ecat:{interface}"

    def __init__(self, cleanup):
        self.cleanup = cleanup
        self.ip("link", "add", "name", self.interface, "type", "veth", "peer", "name", self.far_end)
        for name in ("lo", self.interface, self.far_end):
            self.ip("link", "set", name, "up")

    def ip(self, *arguments):
        subprocess.run([need("ip"), *arguments], check=True)

    def start_sim(self, *arguments):
        """Takes the twins and options of `busgauge sim`, and gives a program.Sim that is ready."""
        sim = program.Sim(*arguments, link=f"ecat:{self.far_end}", directory=None)
        self.cleanup.callback(sim.close)
        assert sim.read_line() == "ready"
        return sim

    def capture(self):
        """Starts recording both directions."""
        capture = Capture(self.interface)
        self.cleanup.callback(capture.socket.close)
        self.cleanup.callback(capture.stop)
        return capture


class Capture:
    """Gathers the EtherCAT frames on an interface in `frames`."""

    def __init__(self, interface):
        self.frames = []
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 26)
        self.socket.bind((interface, _ETH_P_ALL))
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._record, daemon=True)
        self._thread.start()

    def _record(self):
        while select.select([self.socket], [], [], 0.05)[0] or not self._stop.is_set():
            with contextlib.suppress(BlockingIOError):
                frame = self.socket.recv(2048, socket.MSG_DONTWAIT)
                if frame[12:14] == b"\x88\xa4":
                    self.frames.append(frame)

    def stop(self):
        """Returns once the wire is quiet."""
        self._stop.set()
        self._thread.join(program.PATIENCE_S)

    def save(self, path):
        """Stops, and writes a pcap file with no times in it."""
        self.stop()
        with open(path, "wb") as file:
            file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
            for frame in self.frames:
                file.write(struct.pack("<IIII", 0, 0, len(frame), len(frame)) + frame)
        return path


def tshark(path, display_filter, field="frame.number"):
    """The `field` of each frame that passes the filter."""
    command = [need("tshark"), "-n", "-r", path, "-Y", display_filter, "-Tfields", "-e", field]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.splitlines()


def _enter_namespace():
    user, group = os.getuid(), os.getgid()
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.unshare(_CLONE_NEWUSER | _CLONE_NEWNET) != 0:
        missing(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
    settings = {"setgroups": "deny", "uid_map": f"0 {user} 1", "gid_map": f"0 {group} 1"}
    for name, text in settings.items():
        with open(f"/proc/self/{name}", "w") as file:
            file.write(text)


def _run_body(body, arguments, cleanup):
    """Gives None, or the name of a pytest outcome and its reason."""

    def give_up(*_):
        raise TimeoutError("the test hangs")

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(_TEST_LIMIT_S)
    cleanup.pop_all()  # what is there already is the parent's to undo
    try:
        _enter_namespace()
        with cleanup:
            body(veth=Veth(cleanup), **arguments)
    except pytest.skip.Exception as skipped:
        return "skip", skipped.msg
    except BaseException:
        return "fail", traceback.format_exc()
    return None


def on_veth(body):
    """Runs a test in a network namespace of its own, and gives it the argument `veth`."""
    own = [name for name in inspect.signature(body).parameters if name != "veth"]

    @functools.wraps(body)
    def test(**fixtures):
        reading, writing = os.pipe()
        child = os.fork()
        if child == 0:
            try:
                arguments = {name: fixtures[name] for name in own}
                outcome = _run_body(body, arguments, fixtures["cleanup"])
                with os.fdopen(writing, "wb") as pipe:
                    pickle.dump(outcome, pipe)
                sys.stdout.flush()
            finally:
                os._exit(0)
        os.close(writing)
        with os.fdopen(reading, "rb") as pipe:
            report = pipe.read()
        _, status = os.waitpid(child, 0)
        assert report, f"the test's process ended with {os.waitstatus_to_exitcode(status)}"
        match pickle.loads(report):
            case "skip", reason:
                pytest.skip(reason)
            case "fail", reason:
                pytest.fail(reason, pytrace=False)

    names = dict.fromkeys([*own, "cleanup"])
    test.__signature__ = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
    )
    return test
