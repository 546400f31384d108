"""The EtherCAT master on a real socket, with tshark as the judge of its frames."""

import math

import pytest

from tests.support.program import wait_until
from tests.support.veth import on_veth, tshark

TWINS = "k6d55,fx=12,fy=0,fz=-30,mx=0,my=0,mz=0.5", "cev58,position=1.25"
PATIENT = "--timeout", "5000"
STEP_RAD = math.tau / 4096


def values(rows, channel):
    return [
        float(row["value"]) for row in rows if (row["channel"], row["status"]) == (channel, "ok")
    ]


@on_veth
def test_every_command_works_and_tshark_finds_nothing_malformed(veth, busgauge, tmp_path):
    veth.start_sim(*TWINS)
    capture = veth.capture()
    nodes = busgauge("scan", veth.source, "--format", "jsonl", *PATIENT).jsonl()
    assert [(node["node"], node["device"]) for node in nodes] == [(1, "k6d55"), (2, "cev58")]
    assert [(node["upstream"], node["port"]) for node in nodes] == [(0, None), (1, 1)]
    busgauge("set", veth.source, 1, "6114:1", 10000, *PATIENT)
    assert "10000" in busgauge("get", veth.source, 1, "6114:1", *PATIENT).stdout
    done = busgauge("read", veth.source, "--rate", 200, "--count", 50, *PATIENT)
    assert values(done.csv(), "fz")[-1] == pytest.approx(-30, abs=0.05)
    assert values(done.csv(), "position")[-1] == pytest.approx(1.25, abs=STEP_RAD)
    assert "lost frames" in done.stderr and "jitter" in done.stderr

    path = capture.save(tmp_path / "master.pcap")
    assert tshark(path, "_ws.malformed || _ws.expert.severity >= warning || !ecat") == []
    commands = {
        int(word, 0) for line in tshark(path, "ecat", "ecat.cmd") for word in line.split(",")
    }
    assert commands == {1, 2, 4, 5, 7, 8, 10, 14}  # no LWR and no LRW
    assert tshark(path, "ecat_mailbox.coe.sdoidx == 0x6114 && ecat_mailbox.coe.sdodata == 10000")


@on_veth
def test_reading_goes_on_after_the_link_was_down(veth, spawn):
    sim = veth.start_sim("cev58,position=1")
    reader = spawn("read", veth.source, "--rate", 50, "--format", "csv", *PATIENT)

    def next_row():
        *_, value, _, status = reader.read_line().split(",")
        return status, value

    wait_until(lambda: next_row()[0] == "ok", "a first sample")
    veth.ip("link", "set", veth.interface, "down")
    wait_until(lambda: next_row()[0] == "stale", "a stale row")
    sim.command("set 1 position 2")
    veth.ip("link", "set", veth.interface, "up")
    value = wait_until(lambda: (row := next_row())[0] == "ok" and row[1], "a new sample")
    assert float(value) == pytest.approx(2, abs=STEP_RAD)


@on_veth
def test_a_silent_cable_is_explained(veth, busgauge):
    done = busgauge("read", veth.source, status=1)
    assert "no sensor answers" in done.stderr
