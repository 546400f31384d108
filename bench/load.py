"""A full CAN bus and a hundred EtherCAT devices for a minute each, with every sample counted."""

import importlib.util
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rig import children_cpu_seconds, output, segment, serving, tally
from table import Row

SECONDS, CPU_SECONDS = 60, 10
NODES, PERIOD_MS, FRAME_BITS = 127, 15, 111
PORT = 29536  # in the private namespace
SOURCE = f"socketcand:127.0.0.1:{PORT}/can0"
RATE = f"rate={1000 / PERIOD_MS}"


def can_twins(program: Path) -> list[str | Path]:
    twins = [f"gsh@{node},bitrate=1000000" for node in range(1, NODES + 1)]
    return [program, "sim", *twins, "--bitrate=1000000", f"--listen=socketcand:127.0.0.1:{PORT}"]


def load_rows(work: str, counted: dict[str, Any], channels: int, each: float) -> Iterator[Row]:
    counts = counted["counts"]
    # A sample at either end of the minute may fall inside it or not.
    unexplained = sum(max(0, abs(count - each) - 2) for count in counts)
    unexplained += each * (channels - len(counts))
    trouble = counted["not-ok"] + counted["dropped-samples"] + counted["dropped-frames"]
    yield Row(
        work,
        f"{sum(counts)} samples, {unexplained:.0f} unexplained, {trouble} bad or dropped",
        "",
        "all accounted for",
        unexplained + trouble == 0,
    )
    settled, last = counted["settled-bytes"] / 1e6, counted["last-bytes"] / 1e6
    memory = f"{settled:.1f} MB, {last:.1f} MB"
    yield Row("  memory at 20 s and 60 s", memory, "", "flat", last - settled < 0.25)


def our_percent(program: Path) -> float:
    """The start-up is left out by taking one run from a longer one."""
    used = []
    for seconds in (1, 1 + CPU_SECONDS):
        before = children_cpu_seconds()
        arguments = ["read", SOURCE, "--bitrate=1000000", f"--{RATE}", f"--duration={seconds}"]
        with tempfile.TemporaryFile() as rows:
            subprocess.run([program, *arguments], stdout=rows, check=True)
            rows.seek(0)
            if sum(row.endswith(b",ok\n") for row in rows) < 990 * NODES * seconds / PERIOD_MS:
                raise SystemExit("busgauge left samples out")
        used.append(children_cpu_seconds() - before)
    return 100 * (used[1] - used[0]) / CPU_SECONDS


def python_percent(program: Path) -> str:
    """python-canopen takes the PDOs of the nodes that we left running, to raw values."""
    if not importlib.util.find_spec("canopen"):
        return "not installed"
    canopen = importlib.import_module("canopen")
    network = canopen.Network()
    values: list[int] = []
    with tempfile.TemporaryDirectory() as folder:
        eds = Path(folder) / "gsh.eds"
        output([program, "describe", "gsh", "--format=eds", "-o", eds])
        for node in range(1, NODES + 1):
            pdo = network.add_node(node, str(eds)).tpdo[1]
            pdo.read(from_od=True)
            pdo.add_callback(lambda pdo: values.append(pdo[0].raw))
    network.connect(interface="socketcand", host="127.0.0.1", port=PORT, channel="can0")
    time.sleep(1)
    before, count = time.process_time(), len(values)
    time.sleep(CPU_SECONDS)
    used, count = time.process_time() - before, len(values) - count
    network.disconnect()
    share = 100 * count / (NODES * CPU_SECONDS * 1000 / PERIOD_MS)
    return f"{100 * used / CPU_SECONDS:.1f} % ({share:.0f} % of the PDOs)"


def rows(program: Path) -> Iterator[Row]:
    load = NODES * FRAME_BITS / PERIOD_MS / 10
    with serving(can_twins(program)):
        counted = tally(program, SOURCE, "bitrate=1000000", RATE, f"duration={SECONDS}")
        ours, python = our_percent(program), python_percent(program)
    work = f"{NODES} CAN nodes, {load:.0f} % of 1 Mbit/s, {SECONDS} s"
    yield from load_rows(work, counted, NODES, SECONDS * 1000 / PERIOD_MS)
    yield Row("  CPU, to CSV", f"{ours:.1f} % of a core", f"python-canopen {python}")

    with segment(program, ["k6d55"] * 100):
        counted = tally(program, "ecat:twins", "rate=1000", f"duration={SECONDS}")
    work = f"100 EtherCAT devices at 1 kHz, {SECONDS} s"
    yield from load_rows(work, counted, 600, SECONDS * 1000 - counted["missed-cycles"])
    yield Row(
        "  cycles missed, frames lost", f"{counted['missed-cycles']}, {counted['lost-frames']}", ""
    )
