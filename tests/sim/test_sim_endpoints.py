"""`busgauge sim` as other people's masters meet it: python-can, and plain bytes."""

import os
import re
import select
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from tests.support.peers import need
from tests.support.program import PATIENCE_S, free_port, refusal, wait_until

can = need("can")

READ_VENDOR = [0x40, 0x18, 0x10, 1, 0, 0, 0, 0]
BAUMER = bytes([0x43, 0x18, 0x10, 1, 0x5F, 0, 0, 0])


@pytest.fixture
def open_bus(cleanup):
    return lambda sim, bitrate=250000: cleanup.enter_context(can.Bus(**sim.can_settings(bitrate)))


def send(bus, identifier, data=(), **options):
    options.setdefault("is_extended_id", False)
    bus.send(can.Message(arbitration_id=identifier, data=data, **options))


def frames_until(bus, identifier):
    """All that comes, up to and including the first frame with this identifier."""
    frames = []

    def has_come():
        while (frame := bus.recv(0.05)) is not None:
            frames.append(frame)
            if frame.arbitration_id == identifier:
                return True
        return False

    wait_until(has_come, f"a frame {identifier:03X}")
    return frames


def vendor(bus, node):
    send(bus, 0x600 + node, READ_VENDOR)
    return bytes(frames_until(bus, 0x580 + node)[-1].data)


def read_until(descriptor, pattern):
    text = b""
    while not re.search(pattern, text):
        assert select.select([descriptor], [], [], PATIENCE_S)[0], text
        data = os.read(descriptor, 65536)
        assert data, text
        text += data
    return text


def open_pty(sim, cleanup):
    return cleanup.enter_context(
        open(sim.path, "r+b", 0, opener=lambda path, flags: os.open(path, flags | os.O_NOCTTY))
    )


def raw_client(sim, cleanup, receive_buffer=None):
    client = cleanup.enter_context(socket.socket())
    if receive_buffer:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
    client.connect(("127.0.0.1", sim.port))
    client.sendall(b"< open can0 >< rawmode >< echo >")
    assert read_until(client.fileno(), b"< echo >").startswith(b"< hi >< ok >< ok >")
    return client


def test_clients_come_and_go(start_sim, link):
    sim = start_sim("gca@4")
    for _ in range(3):
        with can.Bus(**sim.can_settings(250000)) as bus:
            assert vendor(bus, 4) == BAUMER
    assert sim.stop().stderr == ""


def test_the_last_frames_of_a_client_reach_the_twins(start_sim, link, open_bus, cleanup):
    port = free_port()
    sim = start_sim("gca@4", "--listen", f"socketcand:127.0.0.1:{port}")
    settings = {"interface": "socketcand", "host": "127.0.0.1", "port": port, "channel": "any"}
    witness = cleanup.enter_context(can.Bus(**settings))
    assert vendor(witness, 4) == BAUMER
    with can.Bus(**sim.can_settings(250000)) as bus:
        for count in range(100):
            send(bus, 0x123, [count])
        send(bus, 0x604, READ_VENDOR)
    frames = frames_until(witness, 0x584)
    assert [frame.data[0] for frame in frames if frame.arbitration_id == 0x123] == [*range(100)]


def test_a_burst_beyond_the_queue_loses_nothing(start_sim, link, open_bus):
    bus = open_bus(start_sim("gca@4,bitrate=1000000"), 1000000)
    for _ in range(600):
        send(bus, 0x604, READ_VENDOR)
    for _ in range(600):
        assert frames_until(bus, 0x584)[-1].data == BAUMER


def test_clients_hear_each_other_but_not_themselves(start_sim, open_bus):
    sim = start_sim("gca@4")
    first, second = open_bus(sim), open_bus(sim)
    assert vendor(second, 4) == BAUMER
    frames_until(first, 0x584)
    send(first, 0x080)
    send(first, 0x42, [1, 0xAB], is_extended_id=True)
    frames = frames_until(second, 0x42)
    assert [bytes(frame.data) for frame in frames if frame.arbitration_id == 0x080] == [b""]
    assert (frames[-1].is_extended_id, frames[-1].data) == (True, b"\x01\xab")
    send(second, 0x43)
    assert not {0x080, 0x42} & {frame.arbitration_id for frame in frames_until(first, 0x43)}


def test_only_twins_at_the_clients_rate_hear_it(start_sim, open_bus):
    sim = start_sim("gca@4,bitrate=250000", "gca@5,bitrate=500000", link="slcan")
    bus = open_bus(sim, 500000)
    send(bus, 0x604, READ_VENDOR)
    send(bus, 0x605, READ_VENDOR)
    assert 0x584 not in [frame.arbitration_id for frame in frames_until(bus, 0x585)]
    assert "a master uses 500000 bit/s on a bus of 250000 bit/s" in sim.stderr
    bus.set_bitrate(250000)
    assert vendor(bus, 4) == BAUMER


@pytest.mark.parametrize("bitrate", [250000, 1000000])
def test_a_twin_whose_rate_is_set_off_the_bus_suits_the_client(start_sim, open_bus, bitrate):
    sim = start_sim("gsv6@4", link="slcan")
    assert vendor(open_bus(sim, bitrate), 4)[0] == 0x43
    assert sim.stderr == ""


def test_the_pty_answers_as_an_adapter_does(start_sim, cleanup):
    port = open_pty(start_sim("gca@255", link="slcan"), cleanup)
    port.write(
        b"t0000\rS5\rL\rt0000\rC\rO\rt0000\rT000000000\rt00\rSX\rF\r" + b"?" * 5000 + b"\rV\r"
    )
    assert read_until(port.fileno(), rb"V0101\r") == b"\a\r\r\a\r\rz\rZ\r\a\aF00\r\a\aV0101\r"


def test_time_stamps_and_the_end_of_a_killed_client(start_sim, cleanup):
    sim = start_sim("gca@4", link="slcan")
    port = open_pty(sim, cleanup)
    port.write(b"Z1\rO\rt60484018100100000000\r")
    read_until(port.fileno(), rb"t5848431810015F000000[0-9A-F]{4}\r")
    port.write(b"t60484018100100000000\rt604")
    assert select.select([port], [], [], PATIENCE_S)[0]
    port.close()
    sim.command("power 4 off")  # by its answer, the simulator has seen the client go
    port = open_pty(sim, cleanup)
    port.write(b"V\r")
    assert read_until(port.fileno(), rb"\r|\a") == b"V0101\r"


def test_a_client_that_does_not_read_stalls_nobody(start_sim, cleanup, tmp_path):
    sim = start_sim("gca@4,bitrate=1000000", "--listen", f"slcan:{tmp_path}/tty")
    sim.path = tmp_path / "tty"
    port = open_pty(sim, cleanup)
    port.write(b"O\r")
    slow, busy = raw_client(sim, cleanup, receive_buffer=1024), raw_client(sim, cleanup)
    count = 10000
    busy.sendall(b"< send 123 8 1 2 3 4 5 6 7 8 >" * count + b"< send 604 8 40 18 10 1 0 0 0 0 >")
    read_until(busy.fileno(), b"< frame 584 ")

    def catch_up(descriptor, ask, answer):
        text = b""
        while answer not in text:
            if select.select([descriptor], [], [], 0.05)[0]:
                text += os.read(descriptor, 1 << 20)
            else:
                os.write(descriptor, ask)
        return text[: text.index(answer)]

    # Each has lost frames, but only whole ones.
    text = catch_up(slow.fileno(), b"< echo >", b"< echo >")
    assert re.fullmatch(rb"( < frame \w{3} \d+\.\d{6} \w* >)+", text)
    assert 0 < text.count(b"frame 123") < count
    text = catch_up(port.fileno(), b"F\r", b"F08\r")
    assert re.fullmatch(rb"\r(t\w{4}(\w\w){0,8}\r)+", text)
    assert 0 < text.count(b"t1238") < count


def test_socketcand_refuses_nonsense_and_too_many_clients(start_sim, cleanup):
    sim = start_sim("gca@255")
    clients = [raw_client(sim, cleanup) for _ in range(64)]
    clients[0].sendall(b"< send 1 9 >< dance >" + b"\xff" * 5000 + b">< echo >")
    answers = read_until(clients[0].fileno(), b"< echo >")
    assert answers.startswith(b"< error malformed frame >< error unknown command >")
    with socket.create_connection(("127.0.0.1", sim.port)) as extra:
        assert read_until(extra.fileno(), b">") == b"< error too many clients >"
    clients.pop().close()
    sim.command("power 255 off")
    raw_client(sim, cleanup)


def test_commands_and_the_end_of_stdin(start_sim, open_bus):
    sim = start_sim("gca@4")
    bus = open_bus(sim)
    assert vendor(bus, 4) == BAUMER
    assert sim.ask("set 4 position 1.5\r") == "ok"
    assert sim.ask("\nset 5 position 1") == "error: no twin is node 5; the nodes are 4"
    assert sim.ask("x" * 20000).startswith("error: a command has fewer than")
    sim.process.stdin.write(b"power 4 cycle")
    sim.process.stdin.close()
    assert sim.read_line() == "ok"
    assert frames_until(bus, 0x704)[-1].data == b"\0"
    assert vendor(bus, 4) == BAUMER


def test_it_sleeps_while_there_is_nothing_to_do(start_sim, cleanup, tmp_path):
    sim = start_sim("gca@4", "--listen", f"slcan:{tmp_path}/tty")
    raw_client(sim, cleanup).close()
    sim.path = tmp_path / "tty"
    open_pty(sim, cleanup).close()
    sim.command("power 4 off")
    sim.process.stdin.close()

    def activity():
        folder = Path(f"/proc/{sim.process.pid}")
        ticks = (folder / "stat").read_text().split()[13:15]
        return ticks, re.findall(r"ctxt_switches:\s*(\d+)", (folder / "status").read_text())

    def rests():
        before = activity()
        select.select([], [], [], 0.3)
        return activity() == before

    wait_until(rests, "the simulator to rest")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_and_removes_the_link(start_sim, ending):
    sim = start_sim("gca", link="slcan")
    assert sim.stop(ending).status == 0
    assert not os.path.lexists(sim.path)


def test_only_a_stale_link_is_replaced(start_sim, tmp_path):
    first = start_sim("gca", link="slcan")
    assert "pty that is in use" in refusal("sim", "gca", "--listen", first.source, status=1)
    first.process.kill()
    first.process.wait()
    assert os.path.islink(first.path)
    start_sim("gca", link="slcan")  # likely to get the number of the old pty
    start_sim("gca", link=first.source)

    notes = tmp_path / "notes"
    notes.write_text("keep")
    (tmp_path / "shortcut").symlink_to(notes)
    for name in ("notes", "shortcut"):
        path = tmp_path / name
        assert "exists already" in refusal("sim", "gca", "--listen", f"slcan:{path}", status=1)
        assert path.read_text() == "keep"


def test_state_outlasts_a_kill_and_is_locked(start_sim, open_bus, tmp_path):
    arguments = ("gca@4", "--state", tmp_path / "state")
    sim = start_sim(*arguments)
    bus = open_bus(sim)
    for request in (b"\x2b\x17\x10\0\x34\x12\0\0", b"\x23\x10\x10\x01save"):
        send(bus, 0x604, request)
        assert frames_until(bus, 0x584)[-1].data[0] == 0x60
    message = refusal("sim", *arguments, "--listen", f"slcan:{tmp_path}/tty", status=1)
    assert "in use by another simulation" in message
    sim.process.kill()
    sim.process.wait()

    bus = open_bus(start_sim(*arguments))
    send(bus, 0x604, b"\x40\x17\x10\0\0\0\0\0")
    assert frames_until(bus, 0x584)[-1].data == b"\x4b\x17\x10\0\x34\x12\0\0"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("gca", 2, "needs --listen"),
        ("nope --listen slcan:tty", 2, 'unknown model "nope"'),
        ("gca --listen tty", 2, "use slcan:PATH"),
        ("gca --listen ecat:veth1", 2, "no endpoint for CANopen twins"),
        ("gca --listen socketcand:29536", 2, "is not HOST:PORT"),
        ("gca --listen slcan:tty --bitrate 7", 2, "bitrate"),
        ("gca --listen slcan:tty --listen slcan:no/folder", 1, "cannot make the link no/folder"),
        ("gca --listen can:nosuch0", 1, "there is no interface nosuch0"),
        ("gca --listen can:lo", 1, "lo is not a CAN interface"),
        ("gca,position=csv:none.csv --listen slcan:tty", 1, "cannot open none.csv"),
    ],
)
def test_refusals(tmp_path, arguments, status, words):
    assert words in refusal("sim", *arguments.split(), status=status, cwd=tmp_path)
    assert not os.listdir(tmp_path)


def test_a_port_in_use(start_sim):
    sim = start_sim("gca", stdin=subprocess.DEVNULL)
    endpoint = f"socketcand:127.0.0.1:{sim.port}"
    assert "is in use" in refusal("sim", "gca", "--listen", endpoint, status=1)
