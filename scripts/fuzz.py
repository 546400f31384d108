"""Runs the fuzz targets, each from its generated seeds and from what earlier runs have kept."""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIMITS = ["-timeout=60", "-malloc_limit_mb=256", "-rss_limit_mb=1024", "-max_len=16384"]


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def last_number(label: str, log: str) -> int:
    return int(["0", *re.findall(rf"{label}: +(\d+)", log)][-1])


def fuzz(program: Path, target: str, folder: Path, effort: list[str]) -> bool:
    """Prints the target's row, and the report of any finding."""
    corpus = folder / target
    corpus.mkdir(parents=True, exist_ok=True)
    command = [str(program), f"--target={target}"]
    started, used = time.monotonic(), processor_seconds()
    # Some inputs name files, so the program runs in an empty folder.
    with tempfile.TemporaryDirectory() as seeds, tempfile.TemporaryDirectory() as empty:
        subprocess.run([*command, f"--seed={seeds}"], cwd=empty, check=True)
        command += [*LIMITS, *effort, "-print_final_stats=1", "-print_funcs=0"]
        with corpus.with_suffix(".log").open("w") as output:
            status = subprocess.call(
                [*command, f"-artifact_prefix={corpus}-", str(corpus), seeds],
                cwd=empty,
                stdin=subprocess.DEVNULL,
                stderr=output,
                env={"UBSAN_OPTIONS": "print_stacktrace=1", **os.environ},
            )
    log = corpus.with_suffix(".log").read_text(errors="replace")
    runs, edges = last_number("number_of_executed_units", log), last_number("cov", log)
    passed = status == 0 and edges > 0
    if not passed:
        print(re.split(r"^#\d+\t.*\n", log, flags=re.MULTILINE)[-1])
        print(f"to repeat it: {program} --target={target} FILE")
    print(
        f"{target:<18}{'ok' if passed else 'FAILED':<8}{runs:>10} runs{edges:>7} edges"
        f"{time.monotonic() - started:>6.0f} s{processor_seconds() - used:>6.0f} s of CPU",
        flush=True,
    )
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="BUILD/tests/fuzzer")
    parser.add_argument("targets", nargs="*", help="by default, all")
    parser.add_argument("--seconds", type=int, default=300, help="for each target")
    parser.add_argument("--keep", type=Path, required=True, help="for inputs, findings and logs")
    parser.add_argument("--seed", type=int, default=0, help="of the search; by default a new one")
    arguments = parser.parse_intermixed_args()
    program = arguments.program.resolve()
    known = subprocess.check_output([program], text=True).split()
    if unknown := set(arguments.targets) - set(known):
        parser.error(f"there is no target {min(unknown)}; the targets are {', '.join(known)}")
    effort = [f"-max_total_time={arguments.seconds}", f"-seed={arguments.seed}"]
    folder = arguments.keep.resolve()
    passed = [fuzz(program, target, folder, effort) for target in arguments.targets or known]
    return not all(passed)


if __name__ == "__main__":
    sys.exit(main())
