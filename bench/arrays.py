"""Times a log on its way into numpy arrays, beside the C library's reading alone."""

import importlib
import importlib.util
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from logs import DEVICES, write_log
from rig import children_cpu_seconds, tally
from table import Row

RUNS = 5


def cpu_seconds(work: Callable[[], object], runs: int = RUNS) -> float:
    def once() -> float:
        before = time.process_time() + children_cpu_seconds()
        work()
        return time.process_time() + children_cpu_seconds() - before

    return min(once() for _ in range(runs))


def rows(program: Path) -> list[Row]:
    if not importlib.util.find_spec("busgauge"):
        print("skipped: the Python package is not installed", file=sys.stderr)
        return []
    package = importlib.import_module("busgauge")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "machine.log"
        samples = write_log(log)
        if (loaded := len(package.load(log, device=DEVICES))) != samples:
            raise SystemExit(f"load() gave {loaded} samples of {samples}")
        devices = [f"device={model}@{node}" for node, model in DEVICES.items()]
        floor = cpu_seconds(lambda: tally(program, str(log), *devices))
        seconds = {
            "load()": cpu_seconds(lambda: package.load(log, device=DEVICES)),
            "iteration": cpu_seconds(lambda: sum(1 for _ in package.open(log, device=DEVICES)), 1),
        }
    beside = f"C alone {samples / floor / 1e6:.1f} M/s"
    return [
        Row(f"Python {way} of a log", f"{samples / spent / 1e6:.1f} M samples/s", beside)
        for way, spent in seconds.items()
    ]
