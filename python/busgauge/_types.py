"""Plain values. None refers to the library's memory, so all outlive their bus."""

import enum
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

Source = str | os.PathLike[str]


class Status(str, enum.Enum):
    """Whether to trust a value. It equals its name: `sample.status == "ok"`."""

    OK = "ok"
    INVALID = "invalid"
    OVERLOAD = "overload"
    MISMATCH = "mismatch"
    STALE = "stale"

    def __str__(self) -> str:
        return self.value


# By bg_status.
STATUSES = tuple(Status)


@dataclass(frozen=True)
class Channel:
    """One quantity of one sensor. The unit is "" where the value is raw."""

    name: str
    unit: str
    device: str
    bus: str
    node: int
    number: int


class Sample(NamedTuple):
    time_ns: int
    value: float
    channel: Channel
    status: Status

    @property
    def time(self) -> float:
        """In seconds since the epoch, or on a log's own time base."""
        return self.time_ns / 1e9

    @property
    def ok(self) -> bool:
        return self.status is Status.OK


@dataclass(frozen=True)
class Node:
    id: int
    device: str
    name: str
    state: str
    vendor: int
    product: int
    revision: int
    serial: int


@dataclass(frozen=True)
class Event:
    """Something that happened beside the samples. The node is 0 for the bus itself."""

    time_ns: int
    warning: bool
    node: int
    message: str


class Options(TypedDict, total=False):
    """The options of docs/library.md. All times are in seconds."""

    node: int | Iterable[int] | None
    device: Mapping[int, Source] | str | Iterable[str] | None
    rate: float | None
    duration: float | None
    timeout: float | None
    status_poll: float | None
    tolerance: float | None
    bitrate: int | None
    state: Source | None
    raw: bool
    fast: bool
    listen_only: bool
    realtime: bool
