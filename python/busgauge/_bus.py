"""An open source."""

from __future__ import annotations

import logging
import math
import os
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from ctypes import byref, c_char_p, c_int, c_size_t, create_string_buffer
from typing import TYPE_CHECKING, Any

from . import _native as native
from ._errors import EndOfSource, Timeout, UsageError
from ._native import c_string, library, text, within
from ._types import STATUSES, Channel, Event, Node, Options, Sample, Source

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

Value = int | float | str | bytes

_BATCH = 1024
_MAX_OBJECT_SIZE = 65536
_MAX_NODE = 65535
# A long wait is made of these, so that events and all signal handlers get their turn.
SLICE_MS = 100
_IN_MILLISECONDS = ("timeout", "status_poll")
# By bg_text_kind.
_PARSERS: tuple[Callable[[bytes], Value], ...] = (
    int,
    float,
    text,
    lambda raw: bytes.fromhex(raw.decode()),
)

_logger = logging.getLogger("busgauge")


def _option_words(options: Mapping[str, Any]) -> Iterator[str]:
    for key, value in options.items():
        name = key.replace("_", "-")
        if value is None or value is False:
            continue
        if value is True:
            yield name
        elif isinstance(value, Mapping):
            yield from (f"{name}={model}@{node}" for node, model in value.items())
        elif isinstance(value, Iterable) and not isinstance(value, str):
            yield from (f"{name}={item}" for item in value)
        else:
            yield f"{name}={float(value) * 1000 if key in _IN_MILLISECONDS else value}"


def _address(node: int, index: int, subindex: int) -> tuple[int, int, int]:
    return _node(node), within("index", index, 0xFFFF), within("sub-index", subindex, 0xFF)


def _node(node: int) -> int:
    return within("node", node, _MAX_NODE)


def _object_name(name: str | int) -> bytes:
    return c_string(name if isinstance(name, str) else f"0x{within('index', name, 0xFFFF):04X}")


class Bus:
    """See open(). Threads take turns on it; interrupt() and close() end another's wait."""

    def __init__(self, source: Source, **options: Unpack[Options]) -> None:
        self.source = os.fspath(source)
        self.events: deque[Event] = deque(maxlen=native.EVENT_CAPACITY)
        """The newest events. Each also goes to the logger "busgauge"."""
        self.on_event: Callable[[Event], object] | None = None
        """Called for each event, in your thread, as a call on the bus returns."""
        self._turn = threading.RLock()  # held during a call
        self._life = threading.RLock()  # held while the bus is interrupted or freed
        self._closing = self._interrupt_wanted = self._started = False
        self._channels: dict[int, Channel] = {}
        self._raw_events, self._events_seen = native.Events(), 0
        self._batch = (native.RawSample * _BATCH)()
        self._batch_size = c_size_t()
        self._ready: deque[Sample] = deque()

        words = [c_string(word) for word in _option_words(options)]
        failure = native.Failure()
        self._handle = library.bg_open(
            c_string(self.source), (c_char_p * (len(words) + 1))(*words), byref(failure)
        )
        if not self._handle:
            raise failure.exception()
        self._free = weakref.finalize(self, library.bg_close, self._handle)
        # At exit a daemon thread may still be in a call.
        self._free.atexit = False
        library.bg_py_collect_events(self._handle, byref(self._raw_events))

    def close(self) -> None:
        """Closing twice is harmless."""
        self._closing = True
        self.interrupt()
        with self._turn, self._life:
            self._free()

    @property
    def closed(self) -> bool:
        return self._closing

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{'closed ' if self.closed else ''}busgauge.{type(self).__name__} {self.source!r}>"

    def interrupt(self) -> None:
        """Makes the blocking call in progress, or else the next one, raise Interrupted."""
        with self._life:
            if self._free.alive:
                self._interrupt_wanted = True
                library.bg_interrupt(self._handle)

    # Calls into the library

    def _check_open(self) -> None:
        if self._closing:
            raise UsageError(f"{self.source} is closed")

    def _ask(self, function: Callable[..., Any], *arguments: object) -> Any:
        with self._turn:
            self._check_open()
            answer = function(self._handle, *arguments)
            self._deliver_events()
            return answer

    def _call(
        self, function: Callable[..., int], *arguments: object, repeatable: bool = True
    ) -> None:
        failure = native.Failure()
        with self._turn:
            if not repeatable:
                self._forget_old_signal()
            while result := self._ask(function, *arguments, byref(failure)):
                if result == native.INTERRUPTED:
                    wanted, self._interrupt_wanted = self._interrupt_wanted, False
                    if repeatable and not wanted:
                        continue  # a signal, whose handler has raised nothing
                raise failure.exception()

    def _forget_old_signal(self) -> None:
        """A signal at the very end of a call would else interrupt the next one."""
        if not self._interrupt_wanted:
            self._ask(library.bg_py_wait_until, 0, None)

    def _deliver_events(self) -> None:
        while self._events_seen < (count := self._raw_events.count):
            position = max(self._events_seen, count - native.EVENT_CAPACITY)
            raw = self._raw_events.ring[position % native.EVENT_CAPACITY]
            event = Event(raw.time_ns, raw.severity != 0, raw.node, text(raw.message))
            self._events_seen = position + 1
            self.events.append(event)
            level = logging.WARNING if event.warning else logging.INFO
            _logger.log(level, "%s", event.message)
            if self.on_event:
                self.on_event(event)

    # The bus and its nodes

    @property
    def time_ns(self) -> int:
        """The bus's present time, on the scale of Sample.time_ns."""
        return int(self._ask(library.bg_time_ns))

    def counter(self, name: str) -> int:
        """Such as "frames" or "dropped-samples"."""
        return int(self._ask(library.bg_counter, c_string(name)))

    def fileno(self) -> int:
        """For select() and asyncio. After start(), when it is readable, call read_many(0)."""
        return int(self._ask(library.bg_fd))

    def scan(self) -> list[Node]:
        with self._turn:
            count = c_size_t()
            self._call(library.bg_py_scan, byref(count))
            return [
                Node(
                    library.bg_node_id(node),
                    text(library.bg_node_device(node)),
                    text(library.bg_node_name(node)),
                    text(library.bg_node_state(node)),
                    library.bg_node_vendor(node),
                    library.bg_node_product(node),
                    library.bg_node_revision(node),
                    library.bg_node_serial(node),
                )
                for node in (self._ask(library.bg_node_at, i) for i in range(count.value))
            ]

    # Samples

    def start(self) -> None:
        """Finds the sensors and starts them. The first read does this if you have not."""
        if not self._started:
            self._call(library.bg_py_start)
            self._started = True

    def _channel(self, pointer: int) -> Channel:
        if pointer not in self._channels:
            self._check_open()
            self._channels[pointer] = Channel(
                text(library.bg_channel_name(pointer)),
                text(library.bg_channel_unit(pointer)),
                text(library.bg_channel_device(pointer)),
                text(library.bg_channel_bus(pointer)),
                library.bg_channel_node(pointer),
                library.bg_channel_number(pointer),
            )
        return self._channels[pointer]

    @property
    def channels(self) -> list[Channel]:
        """Those known so far; after start(), those of every sensor found."""
        found: list[Channel] = []
        with self._turn:
            while pointer := self._ask(library.bg_channel_at, len(found)):
                found.append(self._channel(pointer))
        return found

    def _unpack_batch(self) -> None:
        samples = [
            Sample(raw.time_ns, raw.value, self._channel(raw.channel), STATUSES[raw.status])
            for raw in self._batch[: self._batch_size.value]
        ]
        self._batch_size.value = 0
        self._ready.extend(samples)

    def _wait_for_samples(self, timeout: float | None) -> None:
        self._check_open()
        self._unpack_batch()  # in case an exception came between the last read and its unpacking
        if timeout is not None and not timeout >= 0:
            raise UsageError(f"the timeout must be None or at least 0, not {timeout}")
        left_ms = math.inf if timeout is None else timeout * 1000
        while not self._ready:
            wait_ms = math.ceil(min(left_ms, SLICE_MS))
            left_ms -= wait_ms
            try:
                self._call(
                    library.bg_py_read_many, self._batch, _BATCH, byref(self._batch_size), wait_ms
                )
            except Timeout:
                if left_ms <= 0:
                    raise
            self._unpack_batch()

    def read(self, timeout: float | None = None) -> Sample:
        """The next sample. Raises Timeout after `timeout` s of the bus's time, or EndOfSource."""
        with self._turn:
            if not self._ready or self._closing:
                self._wait_for_samples(timeout)
            return self._ready.popleft()

    def read_many(self, timeout: float | None = None) -> list[Sample]:
        """Samples that are ready, about a thousand at most; none if the timeout passes."""
        with self._turn:
            try:
                self._wait_for_samples(timeout)
            except Timeout:
                return []
            samples = list(self._ready)
            self._ready.clear()
            return samples

    def __iter__(self) -> Iterator[Sample]:
        """Samples in order of time, until the log or the duration ends."""
        while True:
            try:
                sample = self.read()
            except EndOfSource:
                return
            yield sample

    # Objects and commissioning

    def get(self, node: int, name: str | int) -> Value:
        """An object, by its name, as "6005:1", or by its index, in the type that it has."""
        kind, buffer = c_int(), create_string_buffer(2 * _MAX_OBJECT_SIZE + 1)
        self._call(
            library.bg_py_get_typed,
            _node(node),
            _object_name(name),
            byref(kind),
            buffer,
            len(buffer),
        )
        return _PARSERS[kind.value](buffer.value)

    def set(self, node: int, name: str | int, value: Value) -> None:
        """Checks type, access and limits, then writes. A str is as on the command line: "250ms"."""
        if isinstance(value, bytes):
            value = f"hex:{value.hex()}"
        elif isinstance(value, int):
            value = int(value)  # a bool or an enum would print as a word
        words = _object_name(name), c_string(str(value))
        self._call(library.bg_py_set_text, _node(node), *words, repeatable=False)

    def get_bytes(self, node: int, index: int, subindex: int = 0) -> bytes:
        """An object as on the wire, up to 64 KiB."""
        size, buffer = c_size_t(), create_string_buffer(_MAX_OBJECT_SIZE)
        self._call(
            library.bg_py_get, *_address(node, index, subindex), buffer, len(buffer), byref(size)
        )
        return buffer.raw[: size.value]

    def set_bytes(self, node: int, index: int, subindex: int, data: bytes) -> None:
        """The device alone checks them."""
        self._call(
            library.bg_py_set, *_address(node, index, subindex), data, len(data), repeatable=False
        )

    def zero(self, node: int, channel: str | None = None) -> None:
        """Makes a channel, or all of the node's that can, read 0 now. The device stores that."""
        name = None if channel is None else c_string(channel)
        self._call(library.bg_py_zero, _node(node), name, repeatable=False)

    def preset(self, node: int, channel: str, value: float) -> None:
        """As zero(), for another value in the channel's unit."""
        self._call(library.bg_py_preset, _node(node), c_string(channel), value, repeatable=False)


def open(source: Source, **options: Unpack[Options]) -> Bus:
    """Opens "can:can0", "ecat:eth1", "sim:gca+gsh", a log and so on, and sends nothing yet."""
    return Bus(source, **options)
