"""The fixtures `twins` and `served_twins`. pytest finds them once the package is installed."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from . import Options, ServedTwins, Twins

if TYPE_CHECKING:
    from typing_extensions import Unpack


@pytest.fixture
def twins() -> Iterator[Callable[..., Twins]]:
    """twins("gca@4", rate=100) gives started Twins in virtual time, until the test ends."""
    with ExitStack() as stack:

        def start(*models: str, **options: Unpack[Options]) -> Twins:
            bus = stack.enter_context(Twins(*models, **options))
            bus.start()
            return bus

        yield start


@pytest.fixture
def served_twins(tmp_path: Path) -> Iterator[Callable[..., ServedTwins]]:
    """served_twins("gca@4") gives ServedTwins, on a new slcan pty unless `listen` is given."""
    numbers = itertools.count()
    with ExitStack() as stack:

        def start(*models: str, listen: str | None = None) -> ServedTwins:
            listen = listen or f"slcan:{tmp_path}/can{next(numbers)}"
            return stack.enter_context(ServedTwins(*models, listen=listen))

        yield start
