"""`busgauge record`, and what other programs make of its files."""

import re
import resource
import signal
import subprocess
import time

import pytest

from tests.support.peers import need
from tests.support.program import refusal, wait_until

TWINS = "sim:gca-incl@4+gsh-half@5+gsv6-ft@6"


def written(result):
    return int(re.search(r"wrote (\d+) frames", result.stderr)[1])


def wireshark(path, *arguments):
    command = [need("tshark"), "-r", path, "-d", "can.subdissector,canopen", *arguments]
    return subprocess.run(command, capture_output=True, check=True).stdout.splitlines()


def values(result):
    return [list(row.values())[2:] for row in result.csv()]


@pytest.mark.parametrize("name", ["run.log", "run.pcapng"])
def test_read_needs_no_flags(busgauge, tmp_path, name):
    options = ["--fast", "--duration", 1, "--rate", 50]
    result = busgauge("record", TWINS, *options, "-o", tmp_path / name)
    live, replayed = busgauge("read", TWINS, *options), busgauge("read", tmp_path / name)
    assert len(values(live)) > 400
    assert values(replayed)[: len(values(live))] == values(live)
    assert "assumed" not in replayed.stderr
    assert len(wireshark(tmp_path / name, "-Y", "can && !_ws.malformed")) == written(result)


def test_python_can_and_can_utils_open_the_log(busgauge, tmp_path):
    path = tmp_path / "run.log"
    count = written(busgauge("record", "sim:gca@4", "--fast", "--duration", 1, "-o", path))
    messages = list(need("can").LogReader(path))
    assert len(messages) == count
    assert abs(messages[0].timestamp - time.time()) < 600
    vendor = bytes.fromhex("43 1810 01 5F000000")
    assert any(m.arbitration_id == 0x584 and m.data == vendor for m in messages)
    command = [need("log2asc"), "-I", path, "can0"]
    assert subprocess.run(command, capture_output=True, check=True).stdout.count(b" Rx ") == count


def test_ethercat_is_pcapng(busgauge, tmp_path):
    path = tmp_path / "run.pcapng"
    result = busgauge("record", "sim:cev58", "--fast", "--duration", 0.2, "-o", path)
    assert len(wireshark(path, "-Y", "ecat && !_ws.malformed")) == written(result)
    sent = wireshark(path, "-Y", "frame.packet_flags_direction == 2")
    assert len(sent) == written(result) / 2
    assert "pcapng" in refusal("record", "sim:cev58", "-o", "-", "--format", "candump", status=2)


def test_standard_output_and_one_node(busgauge):
    log = busgauge("record", TWINS, "--fast", "--duration", 1, "--node", 5, "-o", "-").stdout
    assert set(re.findall(r" 000#01(..)", log)) == {"05"}
    assert {row["node"] for row in busgauge("read", "-", input=log.encode()).csv()} == {"5"}


def test_listening_sends_nothing(busgauge):
    arguments = ["sim:gca@4", "--fast", "--duration", 1, "--listen-only", "-o", "-"]
    assert set(re.findall(r" (\w+)#", busgauge("record", *arguments).stdout)) == {"704"}


def test_no_file_is_overwritten_unasked(busgauge, tmp_path):
    path = tmp_path / "run.log"
    path.write_text("precious")
    arguments = ["record", "sim:gca@4", "--fast", "--duration", 0.1, "-o", path]
    assert "--force" in refusal(*arguments, status=1)
    assert "node 9" in refusal(*arguments, "--force", "--node", 9, status=1)
    assert path.read_text() == "precious"
    busgauge(*arguments, "--force")
    assert path.read_text().startswith("(")


def test_wrong_usage(tmp_path):
    assert "-o" in refusal("record", "sim:gca", status=2)
    assert ".pcapng" in refusal("record", "sim:gca", "-o", tmp_path / "run.blf", status=2)
    assert "log already" in refusal("record", "-", "-o", "-", status=2, input=b"(1) a 080#\n")


@pytest.mark.parametrize("name", ["run.log", "run.pcapng"])
def test_a_full_disk_leaves_whole_frames(busgauge, tmp_path, name):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50001, 50001))

    path = tmp_path / name
    result = busgauge("record", TWINS, "--fast", "-o", path, status=1, preexec_fn=limit)
    assert f"cannot write to {path}" in result.stderr
    assert 49900 < path.stat().st_size <= 50001
    assert len(wireshark(path)) == written(result)
    assert "cut off" not in busgauge("read", path).stderr


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.parametrize("name", ["run.log", "run.pcapng"])
def test_frames_reach_the_file_while_it_runs(busgauge, spawn, start_sim, tmp_path, name, stop):
    """At this rate a buffer that waits until it is full would take far longer than our patience."""
    path, sim = tmp_path / name, start_sim("gsh@4,position=0.5")
    recorder = spawn("record", sim.source, "-o", path, "--rate", 2, "--timeout", 2000, "--node", 4)

    def has(position):
        rows = busgauge("read", path, status=None).csv()
        return any(row["value"] == position for row in rows)

    wait_until(lambda: has("0.5"), "the first position")
    sim.command("set 4 position 0.75")
    wait_until(lambda: has("0.75"), "the second position")
    recorder.process.send_signal(stop)
    assert recorder.process.wait() == (0 if stop == signal.SIGINT else -stop)
    assert has("0.75")


def test_a_reader_that_leaves_ends_it(spawn):
    recorder = spawn("record", TWINS, "--fast", "-o", "-")
    assert recorder.read_line().startswith("(")
    recorder.process.stdout.close()
    assert recorder.wait().status == 0
