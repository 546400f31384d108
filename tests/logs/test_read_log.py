"""`read` and `scan` on logs. The frames are the manuals' examples, or a real sensor's."""

import os
import pty
import time

import pytest

from tests.support.peers import need
from tests.support.program import refusal

HALF = "1FF#E4081FF700000000"  # 2276 mm and 2272 mm
TENTHS = ("67F#23056001A0860100", "5FF#6005600100000000")


def write_log(folder, *frames, period=0.1, start=0.0):
    """A frame may begin with its bus's name."""
    named = (frame if " " in frame else f"can0 {frame}" for frame in frames)
    path = folder / "machine.log"
    path.write_text("".join(f"({start + i * period:.6f}) {f}\n" for i, f in enumerate(named)))
    return path


def brief(rows):
    return [(row["channel"], row["value"], row["status"]) for row in rows]


def test_a_log_keeps_its_own_times_and_says_what_was_assumed(busgauge, tmp_path):
    result = busgauge("read", write_log(tmp_path, HALF, HALF), "--device", "gsh-half@127")
    assert result.stdout.splitlines()[1:3] == [
        "0.000000,can0,127,gsh-half,position,2.276,m,ok",
        "0.000000,can0,127,gsh-half,position2,2.272,m,ok",
    ]
    assert [row["time"] for row in result.csv()[2:]] == ["0.100000"] * 2
    assert "assumed" in result.stderr
    assert "6005:1 = 1000000" in result.stderr


def test_a_change_of_scale_applies_from_its_frame(busgauge, tmp_path):
    frames = ["1FF#6905000000000000", *TENTHS, "1FF#6905000000000000"]
    rows = busgauge("read", write_log(tmp_path, *frames), "--device", "gsh@127").csv()
    assert [row["value"] for row in rows] == ["1.385", "0.1385"]


def test_a_gap_gives_one_stale_row_at_its_own_time(busgauge, tmp_path):
    frames = ["1FF#4801000000000000"] * 2 + ["77E#05"] * 20 + ["1FF#4801000000000000"]
    rows = busgauge("read", write_log(tmp_path, *frames), "--device", "gsh@127").csv()
    assert [(row["time"], row["status"]) for row in rows] == [
        ("0.000000", "ok"),
        ("0.100000", "ok"),
        ("0.350000", "stale"),
        ("2.200000", "ok"),
    ]


def test_each_bus_of_a_log_has_its_own_state(busgauge, tmp_path):
    pdo = "1FF#6905000000000000"
    log = write_log(tmp_path, *(f"can1 {frame}" for frame in TENTHS), pdo, f"can1 {pdo}")
    rows = busgauge("read", log, "--device", "gsh@127").csv()
    assert [(row["bus"], row["value"]) for row in rows] == [("can0", "1.385"), ("can1", "0.1385")]
    header = busgauge("read", log, "--device", "gsh@127", "--wide").stdout.splitlines()[0]
    assert "can0" in header
    assert "can1" in header


def test_stdin_duration_and_node(busgauge, tmp_path):
    log = write_log(tmp_path, *[HALF, "184#1027000000000000"] * 50, period=0.05, start=1e9)
    devices = ["--device=gsh-half@127", "--device=gca@4"]
    result = busgauge("read", "-", *devices, "--node=4", "--duration=1", input=log.read_bytes())
    assert brief(result.csv()) == [("position", "1", "ok")] * 10


def test_a_pipe_gives_its_rows_before_it_ends(spawn):
    process = spawn("read", "-", "--device", "gca@4")
    process.process.stdin.write(b"(1.000000) can0 184#1027000000000000\n")
    assert process.read_line().startswith("time,")
    assert process.read_line() == "1.000000,can0,4,gca,position,1,m,ok"


def test_held_samples_are_not_lost_where_time_stands_still(busgauge, tmp_path):
    frames = ["1C0#0000803F00000040"] * 100_000
    poll = ["640#4050610100000000", "5C0#4F50610100000000"]
    log = write_log(tmp_path, frames[0], *poll, *poll, *frames, period=0, start=5)
    output = busgauge("read", log, "--device", "gsv6@64").stdout
    assert output.count(",ok\n") == 200_002


def test_a_log_that_shows_no_mapping_says_what_to_do(busgauge, tmp_path):
    result = busgauge("read", write_log(tmp_path, HALF), status=1)
    assert "node 127: frames 1FFh are left out" in result.stderr
    assert "name the device" in result.stderr


def test_what_a_log_cannot_do_is_refused(tmp_path):
    log = write_log(tmp_path, HALF)
    assert "rate" in refusal("read", log, "--rate", 10, status=2)
    assert "nothing can be asked" in refusal("get", log, 127, "1000", status=2)
    assert "absent.log" in refusal("read", tmp_path / "absent.log", status=1)


def test_scan_lists_the_nodes_of_a_log(busgauge, tmp_path):
    identity = ["584#4300100096010807", "584#431810015F000000", "584#4318100221050000"]
    log = write_log(tmp_path, *identity, "704#05", "709#7F")
    nodes = busgauge("scan", log, "--format", "jsonl").jsonl()
    assert [(node["node"], node["device"], node["state"]) for node in nodes] == [
        (4, "gca", "operational"),
        (9, "unknown", "pre-operational"),
    ]


def test_a_long_job_shows_progress_on_a_terminal(spawn, tmp_path):
    log = write_log(tmp_path, *[HALF] * 50_000)
    master, terminal = pty.openpty()
    process = spawn("read", log, "--device", "gsh-half@127", stderr=terminal)
    os.set_blocking(master, False)
    shown = b""
    while b"s left" not in shown:  # the job lasts as long as its output is taken slowly
        assert process.read_line()
        try:
            shown += os.read(master, 4096)
        except BlockingIOError:
            time.sleep(0.0005)
    assert b"% of 2 MB" in shown
    os.close(master)
    os.close(terminal)


def test_the_brake_sensor_log_agrees_with_python_canopen(busgauge, corpus):
    can, canopen = need("can"), need("canopen")
    log = corpus / "can-logs" / "can_log_070825_brake_sensor_test2.log"
    eds = corpus / "eds" / "axiomatic_EDS-23123-1.01.eds"
    network, expected = canopen.Network(), []
    tpdos = network.add_node(127, str(eds)).tpdo
    tpdos.read(from_od=True)
    for pdo in tpdos.values():
        pdo.add_callback(lambda pdo: expected.extend((pdo.timestamp, v.raw) for v in pdo))
    for message in can.LogReader(log):
        network.notify(message.arbitration_id, message.data, message.timestamp)

    rows = busgauge("read", log, "--device", f"{eds}@127").csv()
    assert len(rows) == len(expected) > 25_000
    assert [float(row["value"]) for row in rows] == [value for _, value in expected]
    assert [float(row["time"]) for row in rows] == pytest.approx([t for t, _ in expected], abs=1e-6)
    assert {row["status"] for row in rows} == {"ok"}
    assert len({row["channel"] for row in rows}) == 12
