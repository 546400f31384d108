"""Independent programs and libraries that the tests talk to."""

import importlib
import importlib.util
import os
import shutil

import pytest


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
