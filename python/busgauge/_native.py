"""busgauge.h and native.h, for ctypes."""

import ctypes
from ctypes import (
    c_char,
    c_char_p,
    c_double,
    c_int,
    c_int64,
    c_size_t,
    c_uint,
    c_uint8,
    c_uint16,
    c_uint32,
    c_uint64,
    c_void_p,
)
from pathlib import Path
from typing import Any

from ._errors import BY_RESULT, Error, UsageError

OK, TIMEOUT, END, INTERRUPTED = range(4)
EVENT_CAPACITY = 1024


def text(raw: bytes) -> str:
    return raw.decode(errors="replace")


def c_string(words: str) -> bytes:
    if "\0" in words:
        raise UsageError(f"{words!r} holds a null character")
    return words.encode(errors="surrogateescape")


def within(name: str, number: int, highest: int) -> int:
    """ctypes would cut a larger number short, and so address something else."""
    if not 0 <= number <= highest:
        raise UsageError(f"the {name} must be from 0 to {highest}, not {number}")
    return number


class Failure(ctypes.Structure):
    _fields_ = (("code", c_int), ("abort_code", c_uint32), ("message", c_char * 504))

    def exception(self) -> Error:
        error = BY_RESULT.get(self.code, Error)(text(self.message))
        error.abort_code = self.abort_code
        return error


class RawSample(ctypes.Structure):
    _fields_ = (("time_ns", c_int64), ("value", c_double), ("channel", c_void_p), ("status", c_int))


class RawEvent(ctypes.Structure):
    _fields_ = (
        ("time_ns", c_int64),
        ("severity", c_uint),
        ("node", c_uint),
        ("message", c_char * 512),
    )


class Events(ctypes.Structure):
    _fields_ = (("count", c_uint64), ("ring", RawEvent * EVENT_CAPACITY))


class Columns(ctypes.Structure):
    _fields_ = (
        ("time_ns", c_void_p),
        ("value", c_void_p),
        ("channel", c_void_p),
        ("status", c_void_p),
        ("capacity", c_size_t),
        ("count", c_size_t),
    )


_P = c_void_p
# The result, then the parameters.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "version": (c_char_p,),
    "open": (_P, c_char_p, _P, _P),
    "close": (None, _P),
    "interrupt": (None, _P),
    "time_ns": (c_int64, _P),
    "counter": (c_uint64, _P, c_char_p),
    "fd": (c_int, _P),
    "twin_command": (c_int, _P, c_char_p, _P),
    "node_at": (_P, _P, c_size_t),
    "node_id": (c_uint, _P),
    **{f"node_{name}": (c_char_p, _P) for name in ("device", "name", "state")},
    **{f"node_{name}": (c_uint32, _P) for name in ("vendor", "product", "revision", "serial")},
    "channel_at": (_P, _P, c_size_t),
    "channel_node": (c_uint, _P),
    "channel_number": (c_size_t, _P),
    **{f"channel_{name}": (c_char_p, _P) for name in ("name", "unit", "device", "bus")},
    "py_collect_events": (None, _P, _P),
    "py_read_columns": (c_int, _P, _P, _P, c_int, _P),
    "py_read_many": (c_int, _P, _P, c_size_t, _P, c_int, _P),
    "py_scan": (c_int, _P, _P, _P),
    "py_start": (c_int, _P, _P),
    "py_wait_until": (c_int, _P, c_int64, _P),
    "py_get": (c_int, _P, c_uint, c_uint16, c_uint8, _P, c_size_t, _P, _P),
    "py_set": (c_int, _P, c_uint, c_uint16, c_uint8, c_char_p, c_size_t, _P),
    "py_get_typed": (c_int, _P, c_uint, c_char_p, _P, _P, c_size_t, _P),
    "py_set_text": (c_int, _P, c_uint, c_char_p, c_char_p, _P),
    "py_zero": (c_int, _P, c_uint, c_char_p, _P),
    "py_preset": (c_int, _P, c_uint, c_char_p, c_double, _P),
}


def _load() -> ctypes.CDLL:
    try:
        loaded = ctypes.CDLL(str(Path(__file__).with_name("libbusgauge-python.so")))
    except OSError as cause:
        raise ImportError(
            f"busgauge cannot load its library ({cause}); install the package with pip, and on "
            "Debian and Ubuntu run: sudo apt-get install libexpat1 libsocketcan2 zlib1g"
        ) from cause
    for name, (result, *parameters) in _SIGNATURES.items():
        function = getattr(loaded, f"bg_{name}")
        function.restype, function.argtypes = result, parameters
    return loaded


library = _load()
