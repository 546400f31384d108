"""`read` outlasts its link, its sensors and its consumer, in real time."""

import re
import signal
import time
from pathlib import Path

import pytest

from tests.support.peers import plain_program
from tests.support.program import free_port, wait_until
from tests.support.veth import on_veth

PATIENT = "--timeout", "5000"


def await_row(reader, **wanted):
    names = "time", "bus", "node", "device", "channel", "value", "unit", "status"

    def look():
        for _ in range(50):
            row = dict(zip(names, reader.read_line().split(","), strict=True))
            if wanted.items() <= row.items():
                return row
        return None

    return wait_until(look, f"a row with {wanted}")


@pytest.mark.parametrize("kind", ["slcan", "socketcand"])
def test_the_far_end_comes_back_with_another_model(kind, spawn, tmp_path):
    place = tmp_path / "tty" if kind == "slcan" else f"127.0.0.1:{free_port()}"
    endpoint = f"{kind}:{place}"

    def plug(twin):
        sim = spawn("sim", twin, "--listen", endpoint)
        assert sim.read_line() == "ready"
        return sim

    sim = plug("gsh@4,position=1")
    reader = spawn("read", endpoint if kind == "slcan" else f"{endpoint}/can0", "--node", 4)
    assert await_row(reader, status="ok")["value"] == "1"
    sim.stop()
    assert await_row(reader, status="stale")["value"] == ""
    plug("gca-incl@4,position=2,slope=0.5")
    row = await_row(reader, status="ok", channel="position")
    assert (row["device"], row["value"]) == ("gca-incl", "2")
    row = await_row(reader, status="ok", channel="slope")
    assert float(row["value"]) == pytest.approx(0.5, abs=0.002)
    done = reader.stop()
    assert done.status == 0
    assert "trying again" in done.stderr and "is back" in done.stderr


@on_veth
def test_a_break_in_mid_line_heals(veth, spawn):
    sim = veth.start_sim("cev58,position=1", "cev58,position=2")
    reader = spawn("read", veth.source, "--rate", 20, *PATIENT)
    await_row(reader, node="2", status="ok")
    sim.command("cable 2 off")
    wait_until(lambda: "node 2: data has stopped" in reader.stderr, "the break")
    await_row(reader, node="2", status="stale")
    await_row(reader, node="1", status="ok")
    sim.command("set 2 position 3")
    sim.command("cable 2 on")
    wait_until(lambda: abs(float(await_row(reader, node="2", status="ok")["value"]) - 3) < 0.01)


def test_a_consumer_that_stalls_costs_counted_samples_and_no_memory(spawn):
    # Under a sanitizer so many twins may not keep up with the clock, and then give no samples.
    source = "sim:" + "+".join(["gsv61"] * 30)
    reader = spawn("read", source, "--rate", 1000, "--format", "csv", program=plain_program())
    reader.read_line()
    process = Path(f"/proc/{reader.process.pid}")

    def resident_kb():
        return int(re.search(r"RssAnon:\s*(\d+)", (process / "status").read_text())[1])

    def ticks():
        return sum(map(int, (process / "stat").read_text().rsplit(")", 1)[1].split()[11:13]))

    def stays_flat():
        """The queue's pages are touched until it is full. The bus must work on meanwhile."""
        before_kb, before_ticks = resident_kb(), ticks()
        wait_until(lambda: ticks() >= before_ticks + 30, "the bus to go on")
        return resident_kb() <= before_kb

    wait_until(stays_flat, "the memory to stay flat")
    done = reader.stop(signal.SIGINT)
    assert done.status == 0
    assert done.stdout.endswith("\n")
    assert re.search(r"\d+ samples dropped because the output was too slow", done.stderr)


@pytest.mark.parametrize(("signals", "status"), [(1, 0), (2, 1)])
def test_a_slow_consumer_is_waited_for_until_a_second_signal(spawn, tmp_path, signals, status):
    log = tmp_path / "long.log"
    log.write_text("".join(f"({n / 100:.6f}) can0 184#{0:016}\n" for n in range(1, 100_000)))
    reader = spawn("read", log, "--device", "gca@4", "--format", "csv")
    reader.read_line()
    for number in (signal.SIGINT, signal.SIGTERM)[:signals]:
        reader.process.send_signal(number)
    for _ in range(26):  # a third of the rows, in well over the 10 s that a stop may stall
        time.sleep(0.5)
        reader.process.stdout.read(65536)
    done = reader.wait()
    assert done.status == status
    assert "is the output blocked?" in done.stderr if status else done.stdout.endswith(",ok\n")


def test_noise_is_repeated_by_its_seed(busgauge):
    def rows(seed):
        source = f"sim:gsh+noise,lose=0.1,cut=0.1,reboot=0.5,seed={seed}"
        done = busgauge("read", source, "--fast", "--duration", 20)
        return [(row["value"], row["status"]) for row in done.csv()]

    first = rows(1)
    assert {status for _, status in first} == {"ok", "invalid", "stale"}
    assert first == rows(1) != rows(2)
