"""Virtual sensors for tests."""

from __future__ import annotations

import abc
import os
import shutil
import subprocess
from typing import TYPE_CHECKING

from ._bus import SLICE_MS, Bus
from ._errors import Error, NotFoundError, UsageError
from ._native import c_string, library
from ._recording import find_channel
from ._types import Channel, Options, Sample

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


class _Controls(abc.ABC):
    @abc.abstractmethod
    def command(self, line: str) -> None:
        """Gives the twins a command, such as "set 4 position 1.5"."""

    def input(self, node: int, **values: float | str) -> None:
        """Sets physical inputs, in SI units or as a stimulus such as "sine:0.2:0.5"."""
        for key, value in values.items():
            self.command(f"set {node} {key} {value}")

    def fault(self, node: int, name: str, on: bool = True) -> None:
        self.command(f"fault {node} {name} {'on' if on else 'off'}")

    def power(self, node: int, on: bool) -> None:
        self.command(f"power {node} {'on' if on else 'off'}")


class Twins(Bus, _Controls):
    """A bus of twins, such as Twins("gca@4", "gsh"), in virtual time unless `fast` is False."""

    def __init__(self, *twins: str, **options: Unpack[Options]) -> None:
        options.setdefault("fast", True)
        super().__init__("sim:" + "+".join(twins).removeprefix("sim:"), **options)
        self._latest: dict[Channel, Sample] = {}

    def command(self, line: str) -> None:
        self._call(library.bg_twin_command, c_string(line))

    def step(self, seconds: float) -> list[Sample]:
        """Lets exactly this much time pass, after start(), and gives the samples not yet read."""
        if not 0 <= seconds <= 1e9:
            raise UsageError(f"a step must be from 0 to 1e9 s, not {seconds}")
        self.start()
        samples: list[Sample] = []
        end_ns = self.time_ns + round(seconds * 1e9)
        while True:
            until_ns = min(end_ns, self.time_ns + SLICE_MS * 1_000_000)
            self._call(library.bg_py_wait_until, until_ns)
            while batch := self.read_many(0):
                samples += batch
            if until_ns == end_ns:
                break
        self._latest.update((sample.channel, sample) for sample in samples)
        return samples

    def latest(self, channel: str, node: int | None = None) -> Sample:
        """The last sample of a channel that step() has given."""
        chosen = find_channel(self.channels, channel, node)
        if chosen not in self._latest:
            raise NotFoundError(f"no step has given a sample of {channel} yet")
        return self._latest[chosen]


class ServedTwins(_Controls):
    """Twins for any other master, in real time, at an endpoint such as "slcan:/tmp/can".

    It runs `busgauge sim`: the program named by $BUSGAUGE, or else the one on the PATH.
    """

    def __init__(self, *twins: str, listen: str) -> None:
        program = shutil.which(os.environ.get("BUSGAUGE", "busgauge"))
        if not program:
            raise NotFoundError(
                "serving twins needs the busgauge program on the PATH or in $BUSGAUGE"
            )
        self.endpoint = listen
        self._process = subprocess.Popen(
            [program, "sim", *twins, "--listen", listen],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
        if self._answer() != "ready":
            self.close()
            raise Error(f"busgauge sim did not start on {listen}; its stderr says why")

    def _answer(self) -> str:
        assert self._process.stdout
        return self._process.stdout.readline().strip()

    def command(self, line: str) -> None:
        if self._process.poll() is not None:
            raise UsageError(f"the twins on {self.endpoint} have ended")
        if not line.strip() or "\n" in line:
            raise UsageError(f"a command is one line, not {line!r}")
        print(line, file=self._process.stdin, flush=True)
        if (answer := self._answer()) != "ok":
            raise UsageError(answer.removeprefix("error: ") or "the twins have ended")

    def close(self) -> None:
        with self._process:
            self._process.terminate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
