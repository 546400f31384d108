"""`trace` on twins, live buses and real logs; tshark says what the real ones hold."""

import csv
import re
import subprocess

import pytest

from tests.support.peers import need
from tests.support.program import refusal, wait_until
from tests.support.veth import on_veth

# The Gefran manual's half-redundant example, and a name that would clear a terminal.
LOG = """\
(1.000000) can0 000#0100
(1.100000) can0 1FF#E4081FF700000000
(1.200000) can0 604#4008100000000000
(1.300000) can0 584#4108100007000000
(1.400000) can0 604#6000000000000000
(1.500000) can0 584#013D1B5B324A22E9
(1.600000) can1 704#05
"""


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "bus.log"
    path.write_text(LOG)
    return path


def test_rows_of_a_log(busgauge, log):
    result = busgauge("trace", log, "--device", "gsh-half@127", "--format", "jsonl")
    rows = result.jsonl()
    assert rows[1] == {
        "time": 1.1,
        "bus": "can0",
        "id": 0x1FF,
        "data": "E4 08 1F F7 00 00 00 00",
        "node": 127,
        "service": "pdo",
        "text": "TPDO1: position = 2.276 m, position2 = 2.272 m",
    }
    assert rows[5]["text"] == '1008:0 (Device name) = "=\x1b[2J"é"'
    assert [row["bus"] for row in rows] == ["can0"] * 6 + ["can1"]
    assert "assumed" in result.stderr
    for form in ("table", "csv"):
        assert "\x1b" not in busgauge("trace", log, "--format", form).stdout


def test_limits_and_filters(busgauge, log):
    def times(*options, source=log, **keywords):
        return [float(row["time"]) for row in busgauge("trace", source, *options, **keywords).csv()]

    assert times("--node", 127) == [1.0, 1.1]
    assert times("--node", 4, "--count", 2) == [1.0, 1.2]
    assert times("--duration", 0.25) == [1.0, 1.1, 1.2]
    assert len(times(source="-", input=LOG.encode())) == 7
    assert "--start" in refusal("trace", log, "--start", status=2)
    assert "live bus" in refusal("doctor", log, status=2)


def test_summary(busgauge, log):
    assert busgauge("trace", log, "--summary", "--format", "json").json() == {
        "frames": 7,
        "services": {"nmt": 1, "heartbeat": 1, "sdo": 4, "pdo": 1},
        "nodes": [
            {"bus": "can0", "node": None, "count": 1, "services": {"nmt": 1}},
            {"bus": "can0", "node": 4, "count": 4, "services": {"sdo": 4}},
            {"bus": "can0", "node": 127, "count": 1, "services": {"pdo": 1}},
            {"bus": "can1", "node": 4, "count": 1, "services": {"heartbeat": 1}},
        ],
    }
    assert busgauge("trace", log, "--summary").stdout.split("\n")[2] == "can0,4,sdo,4"


def test_twins_show_our_own_master(busgauge):
    text = busgauge("trace", "sim:gca,position=1.25", "--fast", "--duration", 0.25).stdout
    assert "NMT start: node 4" in text
    assert "TPDO1: position = 1.25 m" in text
    rows = busgauge(
        "trace", "sim:cev58+gsv61,ch1=1", "--fast", "--duration", 0.3, "--node", 2
    ).csv()
    text = "\n".join(row["text"] for row in rows)
    assert "FPWR node 2 0120h: AL control = OP" in text
    assert "node 2: ch1 = " in text
    assert "node 1" not in text


def test_a_failed_start_shows_its_frames(busgauge):
    result = busgauge("trace", "sim:gca", "--fast", "--node", 9, status=1)
    assert result.csv()[0]["text"] == "read 1000:0 (Device type)"
    assert "node 9 does not answer" in result.stderr


def test_a_live_bus_is_only_listened_to_unless_asked(busgauge, spawn, start_sim, cleanup):
    can = need("can")
    sim = start_sim("gca,position=2")
    bus = cleanup.enter_context(can.Bus(**sim.can_settings(250000)))
    trace = spawn("trace", sim.source, "--count", 1)

    def has_heard():
        bus.send(can.Message(arbitration_id=0x80, is_extended_id=False))
        return trace.process.poll() is not None

    wait_until(has_heard, "a SYNC in the trace")
    assert trace.wait().csv()[0]["text"] == "SYNC"
    assert bus.recv(0.2) is None

    trace = spawn("trace", sim.source, "--start", "--node", 4, "--timeout", 5000)
    wait_until(lambda: "position = 2 m" in trace.read_line(), "a PDO")
    assert trace.stop().status == 0


def test_the_counts_of_every_real_log(busgauge, corpus):
    with (corpus / "files.tsv").open() as listing:
        files = [
            row for row in csv.DictReader(listing, delimiter="\t") if "frames=" in row["expected"]
        ]
    assert len(files) > 30
    for row in files:
        expected = {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)", row["expected"])}
        summary = busgauge("trace", corpus / row["file"], "--summary", "--format", "json").json()
        counts = {key: summary[key] for key in ("frames", "datagrams") if key in summary}
        assert counts == expected, row["file"]
        assert sum(summary["services"].values()) == counts.get("datagrams", counts["frames"])


def dissect(path, protocol, fields):
    command = [need("tshark"), "-r", path, "-d", "can.subdissector,canopen", "-Y", protocol]
    command += ["-T", "fields", *(f"-e{field}" for field in fields)]
    lines = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()
    return [line.split("\t") for line in lines]


@pytest.mark.parametrize("name", ["EMCY", "SDO"])
def test_canopen_agrees_with_tshark(busgauge, corpus, name):
    path = corpus / f"can-logs/ngblume_example-log-{name}-tests.pcapng"
    names = "node_id sdo.main_idx sdo.sub_idx sdo.abort_code em.err_code nmt_guard.state"
    theirs = dissect(path, "can", [f"canopen.{field}" for field in names.split()])
    states = {0: "boot-up", 4: "stopped", 5: ": operational", 0x7F: "pre-operational"}
    compared = 0
    for row, fields in zip(busgauge("trace", path).csv(), theirs, strict=True):
        node, index, subindex, abort, code, state = (int(f, 16) if f else None for f in fields)
        words = []
        if abort is not None:
            words.append(f"abort {abort:08X}h")
        elif index is not None and "SDO " not in row["text"]:
            words.append(f"{index:04X}:{subindex:X}")
        if code is not None:
            words.append(f"emergency {code:04X}h")
        if state is not None:
            words.append(states[state])
        assert all(word in row["text"] for word in words), (row, fields)
        assert not words or int(row["node"]) == node
        compared += bool(words)
    assert compared > 100


@pytest.mark.parametrize("name", ["replay-ek1914-el3004-configure", "soem-single-lan9252"])
def test_ethercat_agrees_with_tshark(busgauge, corpus, name):
    path = corpus / f"ethercat-captures/{name}.pcapng"
    mailbox = [f"ecat_mailbox.coe.{field}" for field in ("sdoidx", "sdosub", "sdodata")]
    theirs = dissect(
        path, "ecat", ["ecat.cmd", "ecat.ado", "ecat.cnt", "ecat.reg.alstatus", *mailbox]
    )
    addressed = [by + access for by in ("AP", "FP", "B", "L") for access in ("RD", "WR", "RW")]
    commands = ["NOP", *addressed, "ARMW", "FRMW"]
    objects = 0
    for row, fields in zip(busgauge("trace", path).csv(), theirs, strict=True):
        command, offset, counter, status, index, subindex, data = (
            int(f, 0) if f else None for f in fields
        )
        text = row["text"]
        assert text.split()[1] == commands[command]
        assert offset is None or f" {offset:04X}h: " in text
        assert counter == 0 or f"[WKC {counter}]" in text
        if counter == 1 and status is not None and offset == 0x130:
            assert " = " + {1: "INIT", 2: "PREOP", 4: "SAFEOP", 8: "OP"}[status & 15] in text
        if index is not None and counter:
            objects += 1
            assert f"{index:04X}:{subindex:X}" in text
            assert data is None or re.search(
                rf"= ({data}\b|0x{data:08X}|[0-9A-F]{{2}} |\")", text
            ), text
    assert objects > 10


@on_veth
def test_our_master_on_a_real_socket(veth, busgauge):
    veth.start_sim("gsv61,ch1=1")
    text = busgauge("trace", veth.source, "--duration", 1, "--timeout", 5000).stdout
    assert text.count("request: ") > 20
    assert "AL status = OP [WKC 1]" in text
    assert "node 1: ch1 = " in text
