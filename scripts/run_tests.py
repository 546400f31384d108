"""Runs every cmocka program and every Python test, and ends with one total."""

import argparse
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[1]
CORES = len(os.sched_getaffinity(0))
PROGRAM_LIMIT_S = 300


@dataclass
class Tally:
    passed: int = 0
    failed: int = 0
    skipped: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.passed + other.passed, self.failed + other.failed, self.skipped + other.skipped
        )

    def __str__(self) -> str:
        skipped = f", {self.skipped} skipped" if self.skipped else ""
        return f"{self.passed} passed, {self.failed} failed{skipped}"

    def checked(self, status: int) -> "Tally":
        """A run that ended badly or ran nothing is a failure, whatever it reported."""
        sound = status == 0 and self.passed + self.skipped > 0
        return Tally(self.passed, max(self.failed, 0 if sound else 1), self.skipped)


def tally_tap(text: str, status: int) -> Tally:
    """Counts a cmocka program's TAP output. A planned test that never reported has failed."""
    planned = sum(int(count) for count in re.findall(r"^1\.\.(\d+)$", text, re.MULTILINE))
    results = re.findall(r"^(?:not )?ok \d+ .*$", text, re.MULTILINE)
    skipped = sum("# SKIP" in line for line in results)
    passed = sum(line.startswith("ok") and "# SKIP" not in line for line in results)
    return Tally(passed, max(planned, len(results)) - passed - skipped, skipped).checked(status)


def tally_junit(report: Path, status: int) -> Tally:
    tally = Tally()
    for case in ElementTree.parse(report).iter("testcase") if report.exists() else ():
        outcomes = {child.tag for child in case}
        if outcomes & {"failure", "error"}:
            tally.failed += 1
        elif "skipped" in outcomes:
            tally.skipped += 1
        else:
            tally.passed += 1
    return tally.checked(status)


def run_program(program: Path) -> Tally:
    done = subprocess.run(
        ["timeout", "--verbose", "--kill-after=5", str(PROGRAM_LIMIT_S), program],
        cwd=ROOT,
        env=os.environ | {"CMOCKA_MESSAGE_OUTPUT": "TAP"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    text = done.stdout.decode(errors="replace")
    tally = tally_tap(text, done.returncode)
    details = f"{text}\nexit status {done.returncode}\n" if tally.failed else ""
    print(f"{details}{program.name:<40} ({tally})\n", end="", flush=True)
    return tally


def run_c_tests(build: Path) -> Tally:
    listing = subprocess.check_output(["ctest", "--show-only=json-v1"], cwd=build)
    programs = [build / "tests" / test["name"] for test in json.loads(listing)["tests"]]
    with ThreadPoolExecutor(CORES) as pool:
        return sum(pool.map(run_program, programs), Tally()).checked(0)


def run_python_tests(build: Path) -> Tally:
    report = build / "pytest.xml"
    report.unlink(missing_ok=True)
    # These tests spend much of their time waiting for a bus, hence more workers than cores.
    options = ["-q", f"-n{min(CORES + 1, 8)}", "--dist=worksteal", f"--junitxml={report}"]
    status = subprocess.call(
        [sys.executable, "-m", "pytest", *options],
        cwd=ROOT,
        env=os.environ | {"BUSGAUGE": str(build / "busgauge")},
        stdin=subprocess.DEVNULL,
    )
    return tally_junit(report, status)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the build folder")
    parser.add_argument("--only-c", action="store_true", help="leave out the Python tests")
    arguments = parser.parse_args()
    build = arguments.build.resolve()
    total = run_c_tests(build)
    if not arguments.only_c:
        total += run_python_tests(build)
    print(total)
    return 1 if total.failed else 0


if __name__ == "__main__":
    sys.exit(main())
