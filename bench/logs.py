"""Times a candump log of the three CAN families on its way to CSV."""

import importlib.util
import math
import random
import shutil
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from table import Row

FRAMES = 1_000_000
DEVICES = {4: "gca-incl", 127: "gsh-half", 64: "gsv6"}
SAMPLES_IN = {0x184: 1, 0x284: 1, 0x1FF: 2, 0x1C0: 2, 0x2C0: 2, 0x3C0: 2}
TURNS = 15


def traffic() -> Iterator[tuple[int, bytes]]:
    """Four PDOs in five frames, as in the peers' baseline; the floats have noise in every bit."""
    noise = random.Random(1)
    for tick in range(sys.maxsize):
        wave = math.sin(tick / 300)
        millimetres = round(2000 + 1500 * wave)
        yield 0x184, struct.pack("<i4x", round(20000 + 15000 * wave))
        yield 0x284, struct.pack("<i4x", round(450 * wave))
        yield 0x1FF, struct.pack("<hh4x", millimetres, ~millimetres)
        for identifier in (0x1C0, 0x2C0, 0x3C0):
            yield identifier, struct.pack("<ff", wave + noise.gauss(0, 0.01), noise.gauss(0, 1))
        yield 0x080, b""
        if tick % 5 == 0:
            yield from ((0x700 + node, b"\x05") for node in DEVICES)


def write_log(path: Path, copies: int = 1) -> int:
    """Writes FRAMES frames `copies` times over, and gives the number of samples in them."""
    frames = [frame for frame, _ in zip(traffic(), range(FRAMES), strict=False)]
    texts = [f") can0 {identifier:03X}#{data.hex().upper()}\n" for identifier, data in frames]
    with path.open("w") as log:
        for number in range(FRAMES * copies):
            seconds, milliseconds = divmod(number, 1000)
            log.write(f"({1700000000 + seconds}.{milliseconds:03}250{texts[number % FRAMES]}")
    return copies * sum(SAMPLES_IN.get(identifier, 0) for identifier, _ in frames)


def timed(command: list[str | Path], output: Path, runs: int) -> tuple[float, float]:
    """The shortest wall time in seconds, and the peak memory in MB."""
    best = math.inf
    report = output.with_suffix(".memory")
    for _ in range(runs):
        output.unlink(missing_ok=True)
        with output.open("w") as stdout:
            started = time.perf_counter()
            # A child of this process would report our memory as its own.
            subprocess.run(
                ["time", "-f%M", f"-o{report}", *command],
                stdout=stdout,
                stderr=subprocess.DEVNULL,
                check=True,
            )
            best = min(best, time.perf_counter() - started)
    return best, int(report.read_text()) * 1024 / 1e6


def count(path: Path, ending: bytes) -> int:
    with path.open("rb") as lines:
        return sum(line.endswith(ending) for line in lines)


def ours(program: Path, log: Path, samples: int, runs: int) -> tuple[float, float]:
    devices = [f"--device={model}@{node}" for node, model in DEVICES.items()]
    output = log.with_suffix(".csv")
    result = timed([program, "read", log, *devices], output, runs)
    if (written := count(output, b",ok\n")) != samples:
        raise SystemExit(f"busgauge gave {written} good samples of {samples}")
    output.unlink()
    return result


def log2asc_seconds(log: Path) -> float | None:
    if not shutil.which("log2asc"):
        return None
    output = log.with_suffix(".asc")
    seconds, _ = timed(["log2asc", "-I", log, "can0"], output, 1)
    if count(output, b"\n") < FRAMES:
        raise SystemExit("log2asc left frames out")
    return seconds


def python_seconds(program: Path, log: Path, samples: int) -> float | None:
    """python-can reads the log, and python-canopen unpacks each PDO to raw values."""
    if not importlib.util.find_spec("canopen"):
        return None
    can, canopen = importlib.import_module("can"), importlib.import_module("canopen")
    network = canopen.Network()
    values: list[float] = []

    def keep(pdo: Iterator[object]) -> None:
        values.extend(v.raw for v in pdo if v.index >= 0x6000)  # type: ignore[attr-defined]

    for node_id, model in DEVICES.items():
        eds = log.with_name(f"{model}.eds")
        subprocess.run([program, "describe", model, "--format=eds", "-o", eds], check=True)
        tpdos = network.add_node(node_id, str(eds)).tpdo
        tpdos.read(from_od=True)
        for pdo in tpdos.values():
            pdo.add_callback(keep)
    started = time.perf_counter()
    for message in can.LogReader(log):
        network.notify(message.arbitration_id, message.data, message.timestamp)
    seconds = time.perf_counter() - started
    if len(values) != samples:
        raise SystemExit(f"python-canopen gave {len(values)} values of {samples}")
    return seconds


def rate(seconds: float | None) -> str:
    return f"{FRAMES / seconds / 1e6:.3g} M frames/s" if seconds else "not installed"


def rows(program: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "traffic.log"
        samples = write_log(log)
        # In turn and equally often, as a machine's speed drifts.
        runs = [(*ours(program, log, samples, 1), log2asc_seconds(log)) for _ in range(TURNS)]
        seconds = min(own for own, _, _ in runs)
        megabytes = max(size for _, size, _ in runs)
        peer = min((theirs for _, _, theirs in runs if theirs), default=None)
        yield Row(
            "Log to CSV, 1M frames",
            rate(seconds) + (f", {peer / seconds:.1f}x" if peer else ""),
            f"log2asc {rate(peer)}",
            ">= 10x (goal 30x)",
            peer / seconds >= 10 if peer else None,
        )
        python = python_seconds(program, log, samples)
        yield Row("  the same", rate(seconds), f"python-can + python-canopen {rate(python)}")
        yield Row("  memory", f"{megabytes:.1f} MB", "", "< 16 MB", megabytes < 16)

        longer, megabytes = ours(program, log, write_log(log, 10), 2)
        yield Row("  memory, 10M frames", f"{megabytes:.1f} MB", "", "< 16 MB", megabytes < 16)
        yield Row("  time, 10M frames", f"{longer / seconds:.1f}x that of 1M", "", "about 10x")
