"""The EtherCAT master's cycle and start-up, and the twins' round trip, over veth."""

import importlib.util
import os
import re
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cycle import cycle_rows
from rig import helper, on_core, output, segment, serving, tally, veth
from table import Row

FAST_HZ, FAST_SECONDS, FAST_RUNS = 10_000, 3, 5


@contextmanager
def echo(program: Path) -> Iterator[None]:
    with veth("echo") as far, serving([helper(program, "wire"), "echo", far]):
        yield


def frames_sent() -> int:
    statistics_line = re.search(r"^ *twins:(.*)$", Path("/proc/net/dev").read_text(), re.MULTILINE)
    assert statistics_line
    return int(statistics_line[1].split()[9])


def soem_frames_to_op(devices: int) -> int | None:
    if not importlib.util.find_spec("pysoem"):
        return None
    pysoem = importlib.import_module("pysoem")
    master = pysoem.Master()
    before = frames_sent()
    master.open("twins")
    found = master.config_init()
    master.config_map()
    master.state_check(pysoem.SAFEOP_STATE, 5_000_000)
    master.send_processdata()
    master.receive_processdata(100_000)
    master.state = pysoem.OP_STATE
    master.write_state()
    state = master.state_check(pysoem.OP_STATE, 5_000_000)
    frames = frames_sent() - before
    master.close()
    if (found, state) != (devices, pysoem.OP_STATE):
        raise SystemExit(f"SOEM found {found} devices and reached state {state}")
    return frames


def start_up_row(program: Path) -> Row:
    twins = ["k6d55"] * 100
    with segment(program, twins):
        counted = tally(program, "ecat:twins", "duration=0.5")
    if len(counted["counts"]) != 600 or min(counted["counts"]) == 0:
        raise SystemExit("not every device was started")
    with segment(program, twins):
        soem = soem_frames_to_op(len(twins))
    frames = counted["frames-to-start"]
    return Row(
        "Master: frames to OP, 100 devices",
        str(frames),
        f"SOEM {soem}" if soem else "SOEM 13602 (published)",
        "<= a tenth",
        10 * frames <= (soem or 13602),
    )


def round_trip_row(program: Path, model: str, devices: int, limit: float, cores: list[int]) -> Row:
    """The sender is on the first core, and both the twins and the echo are on the last.

    Waking another core can cost more than the trip, so the scheduler must not place them."""
    with on_core(cores[-1]), segment(program, [model] * devices), echo(program), on_core(cores[0]):
        ours, floor = map(int, output([helper(program, "wire"), "trip", "twins", "echo"]).split())
    return Row(
        f"Twins' round trip, {devices} {model}, {'one core' if len(cores) == 1 else 'two cores'}",
        f"{ours / 1e3:.1f} us, {ours / floor:.2f}x",
        f"bare echo {floor / 1e3:.1f} us",
        f"<= {limit}x",
        ours <= limit * floor,
    )


def percent_missed(program: Path) -> float:
    arguments = ["read", "ecat:twins", f"--rate={FAST_HZ}", f"--duration={FAST_SECONDS}"]
    with segment(program, ["cev58"]), tempfile.TemporaryFile() as rows:
        subprocess.run([program, *arguments], stdout=rows, stderr=subprocess.DEVNULL, check=True)
        rows.seek(0)
        good = sum(row.endswith(b",ok\n") for row in rows)
    # Counted by the rows that came, so that a cycle whose reply was lost is missed too.
    return max(0.0, 100 * (1 - good / (FAST_HZ * FAST_SECONDS)))


def bare_percent_missed(program: Path) -> float:
    with echo(program):
        command = [str(helper(program, "wire")), "loop", "echo", str(FAST_HZ), str(FAST_SECONDS)]
        cycles, missed = map(int, output([*command]).split())
    return 100 * missed / (cycles + missed)


def fast_cycle_row(program: Path) -> Row:
    runs = [(percent_missed(program), bare_percent_missed(program)) for _ in range(FAST_RUNS)]
    ours, floor = map(statistics.median, zip(*runs, strict=True))
    return Row(
        "cev58 at a 100 us cycle",
        f"{ours:.2f} % missed",
        f"bare echo loop {floor:.2f} %",
        "<= 0.1 points more",
        ours <= floor + 0.1,
    )


def rows(program: Path) -> Iterator[Row]:
    yield from cycle_rows(program)
    yield start_up_row(program)
    first, *others = sorted(os.sched_getaffinity(0))
    for cores in [[first, others[-1]], [first]] if others else [[first]]:
        for model in ("k6d55", "cev58"):
            yield round_trip_row(program, model, 1, 1.25, cores)
            yield round_trip_row(program, model, 100, 2.5, cores)
    yield fast_cycle_row(program)
