"""Checks of the architecture: which folder may include which, and what firmware may use."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

# The folders of src/, from the bottom. A folder uses itself and those in earlier rows.
LAYERS = [
    ["core"],
    ["device", "support"],
    ["link", "formats"],
    ["host"],
    ["sim"],
    ["models"],
    ["api"],
    ["serve"],
    ["cli"],
]
RANKS = {folder: rank for rank, row in enumerate(LAYERS) for folder in row}
FIRMWARE = [
    "src/core/**/*.c",
    "src/device/**/*.c",
    "src/models/*/dictionary*.c",
    "src/models/*/firmware*.c",
]
# The compiler may call these even in freestanding code.
ALWAYS_THERE = {"memcmp", "memcpy", "memmove", "memset"}


def include_fault(source: Path, header: str) -> str | None:
    """Why `source`, relative to the root, may not include `header`."""
    used = header.split("/")[0]
    if ".." in header.split("/"):
        return "name it from src/ or include/"
    if used == "busgauge":
        return None
    if source.parts[0] != "src":
        return "only the public headers may be used here" if used in RANKS else None
    own = source.parts[1]
    if own not in RANKS:
        return f"src/{own} has no place in the layers of scripts/structure.py"
    if used not in RANKS:
        return "name it from src/ or include/"
    return None if used == own or RANKS[used] < RANKS[own] else f"{used} is not below {own}"


def includes(path: Path) -> list[str]:
    return re.findall(r'^\s*#\s*include\s*"(.+?)"', path.read_text(), re.MULTILINE)


def layering_faults(root: Path) -> Iterator[str]:
    for folder in ("src", "include", "examples"):
        for path in sorted((root / folder).rglob("*.[ch]")):
            source = path.relative_to(root)
            for header in includes(path):
                if fault := include_fault(source, header):
                    yield f"{source} includes {header}: {fault}"


def firmware_sources(root: Path) -> list[Path]:
    """Those of FIRMWARE, and the models' other sources whose headers they include."""
    sources = sorted(path for pattern in FIRMWARE for path in root.glob(pattern))
    for source in sources:  # it grows as we go
        for header in includes(source):
            helper = (root / "src" / header).with_suffix(".c")
            if header.startswith("models/") and helper.exists() and helper not in sources:
                sources.append(helper)
    return sources


def freestanding_faults(root: Path) -> Iterator[str]:
    """Builds the firmware with no C library, and looks for outside calls and mutable globals."""
    own_headers = subprocess.check_output(["cc", "-print-file-name=include"], text=True).strip()
    sources = firmware_sources(root)
    flags = [
        "-std=c11",
        "-ffreestanding",
        "-nostdinc",
        "-isystem",
        own_headers,
        "-Iinclude",
        "-Isrc",
    ]
    flags += ["-Werror", "-fno-pic", "-fno-stack-protector", "-nostdlib", "-r"]
    with tempfile.TemporaryDirectory() as folder:
        image = Path(folder) / "firmware.o"
        built = subprocess.run(
            ["cc", *flags, "-o", image, *sources],
            cwd=root,
            capture_output=True,
            text=True,
            check=False,
        )
        if built.returncode != 0:
            yield built.stderr
            return
        symbols = subprocess.check_output(["nm", "--portability", image], text=True)
    for name, kind, *_ in map(str.split, symbols.splitlines()):
        if kind == "U" and name not in ALWAYS_THERE:
            yield f"the firmware uses {name}, which is not part of it"
        # File-scope compound literals are constant tables, wherever the compiler puts them.
        elif kind in "bBCdDsS" and "compound_literal" not in name:
            yield f"the firmware has a mutable global, {name}"
