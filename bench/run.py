"""Runs the benchmarks, and prints one table."""

import argparse
import importlib
import os
import subprocess
import sys
from pathlib import Path

from table import Row, print_table

PARTS = ["device", "ethercat", "simulation", "logs", "arrays", "page", "load"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="an optimised busgauge")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    if not arguments.inside:
        # No frame of a benchmark may reach a real network.
        os.execvp("unshare", ["unshare", "-rn", sys.executable, *sys.argv, "--inside"])
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)

    rows: list[Row] = []
    for part in arguments.parts or PARTS:
        print(f"measuring {part}", file=sys.stderr)
        rows += importlib.import_module(part).rows(arguments.program.resolve())
    print_table(rows)


if __name__ == "__main__":
    main()
