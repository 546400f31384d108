"""read, into pipes and files."""

import csv
import json
import math
import resource
import signal
from collections import Counter
from decimal import Decimal

import pytest

from tests.support.program import refusal, run, wait_until

COLUMNS = ["time", "bus", "node", "device", "channel", "value", "unit", "status"]
STILL = "sim:gca-incl@4,position=1.25,slope=0.5+gsh@9,position=2.276"


def test_a_pipe_gets_csv_in_si_units():
    result = run("read", STILL, "--count", 3)
    assert result.stdout.splitlines()[0] == ",".join(COLUMNS)
    rows = Counter(
        (r["node"], r["device"], r["channel"], r["unit"], r["status"]) for r in result.csv()
    )
    assert rows == {
        ("4", "gca-incl", "position", "m", "ok"): 3,
        ("4", "gca-incl", "slope", "rad", "ok"): 3,
        ("9", "gsh", "position", "m", "ok"): 3,
    }
    assert {r["value"] for r in result.csv() if r["unit"] == "m"} == {"1.25", "2.276"}


def test_json_lines_have_numbers():
    [row] = run("read", STILL, "--fast", "--count=1", "--node=9", "--format=jsonl").jsonl()
    assert list(row) == COLUMNS
    assert (row["node"], row["value"], type(row["time"])) == (9, 2.276, float)


def test_rate_duration_and_raw_reach_the_bus():
    rows = run(
        "read", "sim:gsh,position=2.276", "--fast", "--rate", 50, "--duration", 2, "--raw"
    ).csv()
    assert 99 <= len(rows) <= 101
    assert ("2276", "") in {(row["value"], row["unit"]) for row in rows}


def test_a_table_has_everyday_units_unless_si_is_asked_for():
    read = ("read", STILL, "--fast", "--count", 1, "--format", "table")
    cells = {tuple(line.split()[-3:-1]) for line in run(*read).stdout.splitlines()[1:]}
    assert {("1250.00", "mm"), ("2276.00", "mm")} < cells
    [degrees] = [float(value) for value, unit in cells if unit == "°"]
    assert degrees == pytest.approx(math.degrees(0.5), abs=0.1)
    assert "2.276  m " in run(*read, "--si").stdout


def test_wide_has_every_sample_in_its_column():
    read = ("read", "sim:gca-incl+gsh-half+gsv6-ft", "--fast", "--count", 20)
    expected = {}
    for row in run(*read).csv():
        expected.setdefault(f"{row['node']}.{row['channel']} [{row['unit']}]", []).append(
            row["value"]
        )
    rows = run(*read, "--wide").csv()
    by_node = sorted(expected, key=lambda name: int(name.split(".")[0]))
    assert list(rows[0]) == ["time", *by_node, "status"]
    assert {name: [row[name] for row in rows if row[name]] for name in expected} == expected


def test_sources_are_merged_in_order_of_time():
    rows = run("read", "sim:gca@4", "sim:gsh@4", "sim:gsv6", "--fast", "--duration", 30).csv()
    times = [Decimal(row["time"]) for row in rows]
    assert times == sorted(times)
    assert {row["bus"] for row in rows} == {"sim", "sim#2", "sim#3"}
    assert 299 <= sum(row["device"] == "gsh" for row in rows) <= 301


def test_real_buses_are_merged(start_sim):
    sources = [start_sim("gsh@1", link=link).source for link in ("slcan", "socketcand")]
    rows = run("read", *sources, "--count", 4, "--node", 1, "--timeout", 5000).csv()
    assert sorted(Counter(row["bus"] for row in rows).values()) == [4, 4]


def test_a_failure_names_its_source():
    assert "sim:gsh@9: node 4" in refusal(
        "read", "sim:gca@4", "sim:gsh@9", "--node", 4, "--fast", status=1
    )


def test_a_missing_adapter_is_a_failure(tmp_path):
    assert str(tmp_path) in refusal("read", f"slcan:{tmp_path}/tty", "--bitrate", 250000, status=1)


def test_a_lost_sensor_gives_a_row_with_no_value_and_ends_a_count(start_sim, spawn):
    sim = start_sim("gsh@9")
    reader = spawn(
        "read", sim.source, "--node", 9, "--count", 10000, "--format", "jsonl", "--timeout", 5000
    )
    reader.read_line()
    sim.command("power 9 off")
    result = reader.wait()
    assert (result.jsonl()[-1]["status"], result.jsonl()[-1]["value"]) == ("stale", None)
    assert result.status == 1
    assert "node 9: position fell silent" in result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("words", [[], ["--fast"], ["--fast", "sim:gca"]])
def test_a_signal_ends_it_with_whole_rows(spawn, number, words):
    reader = spawn("read", STILL, "--format", "jsonl", *words)
    assert json.loads(reader.read_line())["bus"].startswith("sim")
    result = reader.stop(number)
    assert result.status == 0
    assert all(list(row) == COLUMNS for row in result.jsonl())


def test_a_closed_pipe_ends_it_quietly(spawn):
    reader = spawn("read", "sim:gsh", "--fast")
    reader.read_line()
    reader.process.stdout.close()
    result = reader.wait()
    assert (result.status, result.stderr) == (0, "")


def test_a_file_has_the_format_of_its_extension(tmp_path):
    read = ("read", STILL, "--fast", "--count", 2, "-o")
    result = run(*read, tmp_path / "run.JSONL")
    assert (result.stdout, "wrote 6 samples" in result.stderr) == ("", True)
    assert (
        len([json.loads(line) for line in (tmp_path / "run.JSONL").read_text().splitlines()]) == 6
    )
    assert "--format" in refusal(*read, tmp_path / "run.dat", status=2)
    run(*read, tmp_path / "run.dat", "--format", "csv")
    assert (tmp_path / "run.dat").read_text().startswith("time,bus,")
    assert len(run(*read, "-").csv()) == 6
    assert "is a folder" in refusal(*read, tmp_path, status=1)
    assert "cannot create" in refusal(*read, tmp_path / "no" / "run.csv", status=1)


def test_a_file_is_overwritten_only_by_force_and_only_by_data(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("precious\n" * 1000)
    read = ("read", "sim:gsh@9", "--fast", "--count", 1, "-o", path)
    assert "--force" in refusal(*read, status=1)
    refusal(*read, "--force", "--node", 5, status=1)
    assert path.read_text() == "precious\n" * 1000
    run(*read, "--force")
    assert len(path.read_text().splitlines()) == 2


def test_a_file_can_be_followed_as_it_grows(spawn, tmp_path):
    path = tmp_path / "run.csv"
    spawn("read", "sim:gsh", "--rate", 1, "-o", path)
    wait_until(lambda: path.exists() and ",position," in path.read_text(), "a row")


def test_a_full_disk_is_a_failure_that_leaves_whole_rows(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10000, 10000))

    assert "No space left" in refusal("read", "sim:gsh", "--fast", "-o", "/dev/full", status=1)
    path = tmp_path / "run.csv"
    message = refusal("read", "sim:gsh", "--fast", "-o", path, status=1, preexec_fn=limit_files)
    assert f"cannot write to {path}" in message
    text = path.read_text()
    assert len(text) > 9900
    assert text.endswith("\n")
    assert {row["status"] for row in csv.DictReader(text.splitlines())} == {"ok"}


def test_listen_only_decodes_what_another_master_has_started(start_sim):
    sim = start_sim("gsh@9,position=2.276")
    run("read", sim.source, "--node", 9, "--count", 1, "--timeout", 5000)
    [row] = run("read", sim.source, "--listen-only", "--device", "gsh@9", "--count", 1).csv()
    assert (row["node"], row["channel"], row["value"]) == ("9", "position", "2.276")
