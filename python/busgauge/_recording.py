"""Whole logs as arrays. numpy is imported late, as pytest loads this package in every run."""

from __future__ import annotations

import contextlib
from ctypes import byref
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ._bus import SLICE_MS, Bus
from ._errors import EndOfSource, NotFoundError, Timeout, UsageError
from ._native import Columns, library
from ._types import STATUSES, Channel, Event, Options, Source

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray
    from typing_extensions import Unpack

# Samples. Room that is never written costs no memory, and growing costs time.
_FIRST_CAPACITY = 1 << 22
_LIVE = ("can:", "slcan:", "socketcand:", "ecat:", "sim:")


@dataclass(frozen=True, eq=False)
class _Samples:
    time_ns: NDArray[np.int64]
    value: NDArray[np.float64]
    status: NDArray[np.uint8]
    """Positions in list(Status); 0 is ok."""

    def __len__(self) -> int:
        return len(self.value)

    @property
    def time(self) -> NDArray[np.float64]:
        """In seconds."""
        return (self.time_ns / 1e9).astype("float64", copy=False)

    @property
    def ok(self) -> NDArray[np.bool_]:
        return ~self.status.astype(bool)


@dataclass(frozen=True, eq=False)
class Series(_Samples):
    """The samples of one channel."""

    channel: Channel


@dataclass(frozen=True, eq=False)
class Recording(_Samples):
    """Samples in order of time, as arrays of one length."""

    channel: NDArray[np.uint32]
    """Positions in `channels`."""
    channels: list[Channel]
    events: list[Event]

    def series(self, channel: str | Channel, node: int | None = None) -> Series:
        """One channel, by its name and, if several nodes have that, its node."""
        chosen = find_channel(self.channels, channel, node)
        mask = self.channel == chosen.number
        return Series(self.time_ns[mask], self.value[mask], self.status[mask], chosen)

    def to_pandas(self) -> pd.DataFrame:
        """The columns of `busgauge read`, the words as categories, and the exact `time_ns`."""
        import numpy as np

        try:
            import pandas as pd
        except ImportError as cause:
            raise ImportError("to_pandas() needs pandas: pip install pandas") from cause

        def words(field: str) -> Any:
            labels = pd.Categorical([getattr(channel, field) for channel in self.channels])
            return pd.Categorical.from_codes(labels.codes[self.channel], labels.categories)

        columns = {
            "time": self.time,
            "bus": words("bus"),
            "node": np.array([channel.node for channel in self.channels], "int32")[self.channel],
            "device": words("device"),
            "channel": words("name"),
            "value": self.value,
            "unit": words("unit"),
            "status": pd.Categorical.from_codes(self.status, [each.value for each in STATUSES]),
            "time_ns": self.time_ns,
        }
        return pd.DataFrame(columns)


def find_channel(channels: list[Channel], wanted: str | Channel, node: int | None) -> Channel:
    found = [c for c in channels if wanted in (c, c.name) and node in (None, c.node)]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(
        f"{c.name} [{c.unit}] of node {c.node} on {c.bus}" for c in found or channels
    )
    if found:
        raise UsageError(f"{wanted} could be {listed}; give the node, or one of the channels")
    where = "" if node is None else f" of node {node}"
    raise NotFoundError(f"there is no channel {wanted}{where}; there are {listed}")


def load(source: Source, **options: Unpack[Options]) -> Recording:
    """Reads a log to its end, or a bus for `duration` seconds, with no object for each sample."""
    import numpy as np

    if isinstance(source, str) and source.startswith(_LIVE) and not options.get("duration"):
        raise UsageError(f"{source} never ends, so give a duration")
    arrays: dict[str, Any] = {
        "time_ns": np.empty(_FIRST_CAPACITY, np.int64),
        "value": np.empty(_FIRST_CAPACITY, np.float64),
        "channel": np.empty(_FIRST_CAPACITY, np.uint32),
        "status": np.empty(_FIRST_CAPACITY, np.uint8),
    }
    columns = Columns()

    def resize(capacity: int) -> None:
        for name, array in arrays.items():
            array.resize(capacity, refcheck=False)  # in place: nothing else refers to it yet
            setattr(columns, name, array.ctypes.data)
        columns.capacity = capacity

    resize(_FIRST_CAPACITY)
    with Bus(source, **options) as bus:
        with contextlib.suppress(EndOfSource):
            while True:
                if columns.count == columns.capacity:
                    resize(columns.capacity + columns.capacity // 4)
                with contextlib.suppress(Timeout):
                    bus._call(
                        library.bg_py_read_columns, byref(columns), byref(bus._raw_events), SLICE_MS
                    )
        resize(columns.count)
        return Recording(**arrays, channels=bus.channels, events=list(bus.events))
