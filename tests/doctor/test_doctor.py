"""`doctor` as a command, and on buses that python-can and scripted devices disturb."""

import socket
import struct
import threading

import pytest

from tests.support.peers import need
from tests.support.veth import on_veth


def by_check(result, severity="fault"):
    return {row["check"]: row for row in result.csv() if row["severity"] == severity}


def test_formats_and_exit_status(busgauge):
    assert by_check(busgauge("doctor", "sim:gca+gsh", "--fast")) == {}
    command = ("doctor", "sim:gca+gca+gsh", "--fast", "--format")
    lines = busgauge(*command, "jsonl", status=3).jsonl()
    assert busgauge(*command, "json", status=3).json() == {"findings": lines}
    assert [(line["severity"], line["node"], line["device"], line["check"]) for line in lines] == [
        ("fault", 4, "gca", "duplicate-id"),
        ("note", None, None, "bus-load"),
        ("note", 127, "gsh", "pre-operational"),
    ]
    table = busgauge(*command, "table", status=3)
    assert table.stdout.startswith("fault  node 4 (gca): 2 devices answer")
    assert table.stdout.count("remedy: ") == 3
    assert table.stderr == "busgauge: examined 2 nodes: 1 fault and 2 notes\n"


def test_it_only_asks(busgauge, start_sim, cleanup):
    sim = start_sim("gca", "gsh", "gsv6")
    bus = cleanup.enter_context(need("can").Bus(**sim.can_settings(250000)))
    bus.send(need("can").Message(arbitration_id=0x7FF, is_extended_id=False))
    busgauge("doctor", sim.source, "--duration", 0.1, "--timeout", 2000)
    frames = list(iter(lambda: bus.recv(0.3), None))
    requests = [frame for frame in frames if not 0x580 < frame.arbitration_id < 0x600]
    assert len(requests) > 127
    for frame in requests:
        if frame.arbitration_id == 0x7E5:
            assert frame.data[0] == 0x51  # fastscan, which only unconfigured devices heed
        else:
            assert 0x600 < frame.arbitration_id < 0x680
            assert frame.data[0] in (0x40, 0x80)


class ScriptedBus(threading.Thread):
    """A socketcand server with node 5 on it, which repeats `chatter` every 20 ms."""

    def __init__(self, objects, chatter):
        super().__init__(daemon=True)
        self.objects, self.chatter = objects, chatter
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.source = f"socketcand:127.0.0.1:{self.listener.getsockname()[1]}/can0"
        self.start()

    def answer(self, words):
        if words[0] != "send":
            return "< ok >"
        if int(words[1], 16) != 0x605 or self.objects is None:
            return ""
        _, index, subindex, _ = struct.unpack("<BHBI", bytes(int(w, 16) for w in words[3:]))
        value = self.objects.get((index, subindex))
        command, value = (0x80, 0x06020000) if value is None else (0x42, value)
        return frame(0x585, struct.pack("<BHBI", command, index, subindex, value).hex())

    def run(self):
        with self.listener, self.listener.accept()[0] as peer:
            peer.sendall(b"< hi >")
            peer.settimeout(0.02)
            pending, raw = "", False
            while True:
                try:
                    data = peer.recv(4096)
                    *messages, pending = (pending + data.decode()).split(">")
                    raw |= any("send" in message for message in messages)
                    reply = "".join(self.answer(m.strip("< ").split()) for m in messages)
                except TimeoutError:
                    data, reply = True, self.chatter if raw else ""
                except OSError:
                    return
                try:
                    peer.sendall(reply.encode())
                except OSError:
                    return
                if not data:
                    return


def frame(identifier, data=""):
    return f"< frame {identifier:03X} 1.000000 {data} >"


NODE = {(0x1000, 0): 0x191, (0x1018, 1): 0x1234}
PDO = {(0x1800, 1): 0x185, (0x1800, 2): 254, (0x1800, 5): 10, (0x1A00, 0): 1, (0x1A00, 1): 8}
OPERATIONAL, PRE_OPERATIONAL = frame(0x705, "05"), frame(0x705, "7F")
CASES = {
    "bus-off": (None, "< error 040 1.000000 >", "bus-off", "the CAN controller is bus-off"),
    "no-ack": (None, "< error 020 1.000000 >", "error-frames", "no device acknowledges"),
    "damage": (NODE, "< error 008 1.000000 >", "error-frames", "a frame on the bus was damaged"),
    "foreign": (None, frame(0x123, "00"), "empty-bus", "though other frames pass"),
    "flood": (NODE, frame(0x123, "00" * 8) * 200, "bus-load", "that is too much"),
    "no-pdo": (NODE | PDO, OPERATIONAL, "silent", "TPDO1 (185h), which is due every 10 ms"),
    "no-heartbeat": (NODE | {(0x1017, 0): 50}, "", "silent", "its heartbeat, which is due"),
    "stranger": (NODE | PDO, PRE_OPERATIONAL + frame(0x185, "00"), "cob-id-clash", "a device that"),
    "on-sdo": (NODE | PDO | {(0x1800, 1): 0x585}, "", "cob-id-clash", "the SDO of node 5"),
    "emergency": (NODE, frame(0x85, "1032040000000000"), "alarm", "voltage out of range (3210h)"),
    "register": (NODE | {(0x1001, 0): 0xAABBCC09}, "", "alarm", "temperature is out of range"),
    "unknown-bit": (NODE | {(0x1000, 0): 406, (0x6503, 0): 0x8000}, "", "alarm", "bits 8000h"),
    "restart": (NODE, frame(0x705, "00"), "restart", "though nobody reset it"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_scripted_bus(busgauge, case):
    objects, chatter, check, words = CASES[case]
    bus = ScriptedBus(objects, chatter)
    options = ("--bitrate", 20000 if case == "flood" else 1000000, "--duration", 0.5)
    which = () if case == "foreign" else ("--node", 5)
    result = busgauge("doctor", bus.source, *options, *which, status=3)
    findings = [row["finding"] for row in result.csv() if row["check"] == check]
    assert any(words in finding for finding in findings), result.stdout


def test_notes_on_another_vendors_node(busgauge):
    history = {(0x1003, 0): 3, (0x1003, 1): 0x00074210, (0x1003, 2): 0}
    bus = ScriptedBus(NODE | history | {(0x1016, 0): 1, (0x1016, 1): 0x000903E8}, "")
    notes = by_check(busgauge("doctor", bus.source, "--duration", 0.1), "note")
    assert "heartbeat of node 9" in notes["silent"]["finding"]
    assert "--bitrate" in notes["bus-load"]["remedy"]
    assert notes["error-history"]["finding"] == (
        "it remembers 1 error: temperature out of range (4210h, detail 0007h)"
    )
    assert notes["error-history"]["remedy"].endswith(" 5 1003:0 0`")


@pytest.mark.parametrize("twins", ["gca+gca", "gsh@255"])
def test_the_remedy_for_an_id_works_as_printed(busgauge, tmp_path, twins):
    options = ("--fast", "--state", tmp_path)
    (finding,) = by_check(busgauge("doctor", f"sim:{twins}", *options, status=3)).values()
    command = finding["remedy"].split("`")[1].replace("NEW", "20").split()
    busgauge(*command[1:], *options)
    busgauge("doctor", f"sim:{twins}", *options)


@on_veth
def test_over_a_real_socket_and_beside_another_master(veth, busgauge, spawn):
    sim = veth.start_sim("k6d55", "cev58")
    sim.command("fault 2 position on")
    options = ("--duration", 0.1, "--timeout", 5000)
    alarm = by_check(busgauge("doctor", veth.source, *options, status=3))["alarm"]
    assert (alarm["node"], alarm["device"]) == ("2", "cev58")

    other = spawn("read", veth.source, "--rate", 100, "--node", 1, "--timeout", 5000)
    other.read_line()
    assert "other-master" in by_check(busgauge("doctor", veth.source, *options), "note")
    assert "set up again" not in other.stop().stderr
