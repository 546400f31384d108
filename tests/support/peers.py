"""Independent programs and libraries that the tests talk to."""

import importlib
import importlib.util
import os
import shutil
from pathlib import Path

import pytest

from tests.support.program import PROGRAM


def missing(reason):
    """Skips the test, or fails it in CI, where nothing may be missing."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason, allow_module_level=True)


def need(peer):
    """Returns the Python module or the path of the program called `peer`; see missing()."""
    spec = peer.isidentifier() and importlib.util.find_spec(peer)
    if spec and spec.origin:  # a mere folder of that name has no origin
        return importlib.import_module(peer)
    path = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])
    return shutil.which(peer, path=path) or missing(f"{peer} is not installed")


def plain_program():
    """The program without ASan, which takes too much address space or time for some tests."""
    program = Path(os.environ.get("BUSGAUGE_PLAIN", PROGRAM)).resolve()
    if b"__asan_init" in program.read_bytes():
        missing("there is no room for ASan; set BUSGAUGE_PLAIN to a build without it")
    return program
