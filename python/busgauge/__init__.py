"""CANopen and EtherCAT sensors as measurements in SI units.

with busgauge.open("can:can0", rate=100) as bus:
    for sample in bus:
        print(sample.channel.name, sample.value, sample.channel.unit, sample.status)
"""

from ._bus import Bus, open
from ._errors import (
    DeviceError,
    EndOfSource,
    Error,
    FormatError,
    Interrupted,
    NotFoundError,
    PermissionDenied,
    SystemFailure,
    Timeout,
    UsageError,
)
from ._native import library as _library
from ._recording import Recording, Series, load
from ._twins import ServedTwins, Twins
from ._types import Channel, Event, Node, Options, Sample, Status

__version__: str = _library.bg_version().decode()

__all__ = [
    "Bus",
    "Channel",
    "DeviceError",
    "EndOfSource",
    "Error",
    "Event",
    "FormatError",
    "Interrupted",
    "Node",
    "NotFoundError",
    "Options",
    "PermissionDenied",
    "Recording",
    "Sample",
    "Series",
    "ServedTwins",
    "Status",
    "SystemFailure",
    "Timeout",
    "Twins",
    "UsageError",
    "load",
    "open",
]
