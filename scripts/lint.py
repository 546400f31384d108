"""Runs every static check on the whole project, or with --format formats it."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from structure import freestanding_faults, layering_faults

ROOT = Path(__file__).resolve().parents[1]


def sources(pattern: str) -> list[str]:
    """The project's files that match, outside build folders and hidden ones."""
    folders = [path for path in ROOT.iterdir() if not path.name.startswith(("build", "."))]
    found = [*ROOT.glob(pattern), *(path for folder in folders for path in folder.rglob(pattern))]
    return sorted(str(path.relative_to(ROOT)) for path in found)


def complaints(*command: str) -> list[str]:
    """What a tool says, if it fails."""
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    return [f"{done.stdout}{done.stderr}".rstrip() or "failed"] if done.returncode else []


def python_tool(*command: str) -> list[str]:
    return complaints(sys.executable, "-m", *command)


def clang_tidy(build: Path) -> list[str]:
    def check(source: str) -> list[str]:
        return complaints("clang-tidy", "--quiet", "-p", str(build), source)

    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return [line for lines in pool.map(check, sources("*.c")) for line in lines]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="a folder with compile_commands.json")
    parser.add_argument("--format", action="store_true", help="format the sources instead")
    arguments = parser.parse_args()
    c_files, python_files = sources("*.[ch]"), sources("*.py")
    typed_files = [name for name in python_files if "tests" not in Path(name).parts]

    formatters: dict[str, Callable[[], Iterable[str]]] = {
        "clang-format": lambda: complaints("clang-format", "-i", *c_files),
        "ruff imports": lambda: python_tool("ruff", "check", "--select=I", "--fix", *python_files),
        "ruff format": lambda: python_tool("ruff", "format", *python_files),
    }
    checks: dict[str, Callable[[], Iterable[str]]] = {
        "clang-format": lambda: complaints("clang-format", "--dry-run", "--Werror", *c_files),
        "ruff format": lambda: python_tool("ruff", "format", "--diff", *python_files),
        "ruff check": lambda: python_tool("ruff", "check", *python_files),
        "mypy": lambda: python_tool("mypy", "--strict", *typed_files),
        "layering": lambda: layering_faults(ROOT),
        "freestanding": lambda: freestanding_faults(ROOT),
        "clang-tidy": lambda: clang_tidy(arguments.build.resolve()),
    }
    status = 0
    for name, step in (formatters if arguments.format else checks).items():
        started = time.monotonic()
        faults = list(step())
        verdict = f"{name:<14}{'FAILED' if faults else 'ok':<8}{time.monotonic() - started:.0f} s"
        print(*faults, verdict, sep="\n", flush=True)
        status |= bool(faults)
    return status


if __name__ == "__main__":
    sys.exit(main())
