"""What the benchmarks on a bus share. They run in a private network namespace; see run.py."""

import json
import os
import resource
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

Command = list[str | Path]


def helper(program: Path, name: str) -> Path:
    """One of the C programs in this folder."""
    return program.parent / "bench" / name


def output(command: Command) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@contextmanager
def on_core(core: int) -> Iterator[None]:
    """What is started in the block stays on that core."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@contextmanager
def serving(command: Command) -> Iterator[None]:
    """Runs a program that prints `ready`, for the length of the block."""
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as server:
        try:
            if server.stdout is None or server.stdout.readline() != b"ready\n":
                raise SystemExit(f"{command[0]} did not start")
            yield
        finally:
            server.terminate()


@contextmanager
def veth(name: str) -> Iterator[str]:
    """Makes the pair NAME and NAME-far, and gives the far end."""
    far = f"{name}-far"
    output(["ip", "link", "add", "name", name, "type", "veth", "peer", "name", far])
    for end in (name, far):
        output(["ip", "link", "set", end, "up"])
    try:
        yield far
    finally:
        output(["ip", "link", "delete", name])


@contextmanager
def segment(program: Path, twins: list[str]) -> Iterator[None]:
    """Twins on the interface `twins`."""
    with veth("twins") as far, serving([program, "sim", *twins, f"--listen=ecat:{far}"]):
        yield


def tally(program: Path, source: str, *options: str) -> dict[str, Any]:
    """See tally.c."""
    return dict(json.loads(output([helper(program, "tally"), source, *options])))
