"""Twins in virtual time, and the cost of doing nothing."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from rig import children_cpu_seconds
from table import Row

TWINS = "sim:gca-incl+gsh-half+gsv6-ft"
CHANNELS, HZ, SECONDS, RUNS = 10, 20, 3600, 3
IDLE_SECONDS = 10


def speed(program: Path) -> float:
    arguments = ["read", TWINS, "--fast", f"--rate={HZ}", f"--duration={SECONDS}"]
    with tempfile.TemporaryFile() as rows:
        started = time.perf_counter()
        subprocess.run([program, *arguments], stdout=rows, check=True)
        taken = time.perf_counter() - started
        rows.seek(0)
        good = sum(row.endswith(b",ok\n") for row in rows)
    if abs(good - CHANNELS * HZ * SECONDS) > CHANNELS:
        raise SystemExit(f"{good} good samples came of {CHANNELS * HZ * SECONDS}")
    return SECONDS / taken


def idle_percent(program: Path) -> float:
    before = children_cpu_seconds()
    command = [str(program), "read", TWINS, f"--duration={IDLE_SECONDS}"]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return 100 * (children_cpu_seconds() - before) / IDLE_SECONDS


def rows(program: Path) -> Iterator[Row]:
    best = max(speed(program) for _ in range(RUNS))
    yield Row(
        "Three CAN twins at 20 Hz, --fast", f"{best:.0f}x", "real time", ">= 5000x", best >= 5000
    )
    yield Row("  in real time, at their own rates", f"{idle_percent(program):.2f} % of a core", "")
