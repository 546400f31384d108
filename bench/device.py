"""Counts the CANopen stack's instructions, and measures its Cortex-M4 image."""

import argparse
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from table import Row, print_table

ROOT = Path(__file__).resolve().parents[1]
STACK = ["src/core/*.c", "src/device/*.c", "src/device/canopen/*.c"]
ABSENT = "not measured: {} is not installed"


def instruction_counts(folder: Path) -> dict[str, float]:
    """Instructions a pass, for each piece of work in device_count.c."""
    sources = [path for pattern in STACK for path in sorted(ROOT.glob(pattern))]
    sources += [ROOT / "bench/device_node.c", ROOT / "bench/device_count.c"]
    counter = folder / "count"
    flags = ["-std=c11", "-O2", "-Iinclude", "-Isrc"]
    subprocess.run(["gcc", *flags, "-o", counter, *sources], cwd=ROOT, check=True)
    options = ["-q", "--tool=callgrind", "--callgrind-out-file=count.out"]
    options += ["--toggle-collect=bg_canopen_receive", "--toggle-collect=bg_canopen_process"]
    options += ["--zero-before=measure", "--dump-after=measure"]
    lines = subprocess.check_output(["valgrind", *options, counter], cwd=folder, text=True)
    counts = {}
    for number, line in enumerate(lines.splitlines(), 1):
        passes, name = line.split(maxsplit=1)
        total = re.search(
            r"^totals: ([1-9]\d*)", (folder / f"count.out.{number}").read_text(), re.M
        )
        if not total:
            raise SystemExit(f"callgrind counted nothing for {name}")
        counts[name] = int(total[1]) / int(passes)
    return counts


def image_bytes(folder: Path) -> tuple[int, int]:
    """Flash, and RAM without the stack."""
    image = folder / "bench.elf"
    subprocess.run(["make", "-sj2", "-C", ROOT / "firmware", f"OUT={folder}", image], check=True)
    listing = subprocess.check_output(["arm-none-eabi-size", "-A", image], text=True)
    size = {name: int(value) for name, value in re.findall(r"^\.(\w+) +(\d+)", listing, re.M)}
    return size["text"] + size["data"], size["data"] + size["bss"]


def row(work: str, ours: float, unit: str, peer: int, target: int) -> Row:
    return Row(work, f"{ours:.0f} {unit}", f"CANopenNode {peer}", f"<= {target}", ours <= target)


def instruction_rows(folder: Path) -> Iterator[Row]:
    counts = instruction_counts(folder)
    uploads = {name: count for name, count in counts.items() if name.startswith("upload")}
    worst = max(sorted(uploads), key=uploads.__getitem__)
    work = f"Device: expedited SDO {worst}, the worst of {len(uploads)}"
    yield row(work, uploads[worst], "instructions", 612, 300)
    yield Row("  the mean", f"{sum(uploads.values()) / len(uploads):.0f} instructions", "")
    yield row("Device: SYNC to one TPDO of 2 x 32 bits", counts["sync"], "instructions", 463, 200)
    yield row("Device: idle pass", counts["idle"], "instructions", 181, 60)


def rows(_program: Path) -> Iterator[Row]:
    """The stack is built here, with the baseline's flags, so the program plays no part."""
    with tempfile.TemporaryDirectory() as name:
        if shutil.which("valgrind"):
            yield from instruction_rows(Path(name))
        else:
            yield Row("Device: instructions", ABSENT.format("valgrind"), "")
        if shutil.which("arm-none-eabi-gcc"):
            flash, ram = image_bytes(Path(name))
            yield row("Cortex-M4 image: flash", flash, "B", 13608, 8000)
            yield row("Cortex-M4 image: RAM", ram, "B", 3364, 1500)
        else:
            yield Row("Cortex-M4 image", ABSENT.format("arm-none-eabi-gcc"), "")


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_table(rows(ROOT / "build/busgauge"))
