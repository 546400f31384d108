"""Fixtures for all Python tests; docs/development.md has an example."""

import os
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

pytest.register_assert_rewrite("tests.support")

from tests.support import program  # noqa: E402 (asserts are rewritten on import)
from tests.support.peers import need  # noqa: E402


@pytest.fixture(scope="session", autouse=True)
def _no_frames_from_the_garbage_collector():
    """python-canopen closes a refused download when it is collected, and sends a frame to do so.
    That may happen in the middle of another send, which then deadlocks."""
    with suppress(ImportError):
        from canopen.sdo.client import WritableStream

        WritableStream.__del__ = lambda self: None


@pytest.fixture
def cleanup():
    """Undoes things at the end of the test, the last first."""
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def busgauge():
    """busgauge("scan", source, status=0) runs the program and gives a program.Result."""
    return program.run


@pytest.fixture
def spawn(cleanup):
    """spawn("read", source) starts the program in the background, as a program.Process."""

    def start(*arguments, **options):
        process = program.Process(*arguments, **options)
        cleanup.callback(process.close)
        return process

    return start


@pytest.fixture(params=["slcan", "socketcand"])
def link(request):
    """Runs the test once over each link."""
    return request.param


@pytest.fixture
def start_sim(request, cleanup, tmp_path):
    """start_sim("gca@4", "gsh", "--state", folder) gives a program.Sim.

    It listens on the test's `link` if the test has that fixture, and else on socketcand. The
    keyword `link` overrides that, and may be a whole endpoint such as "ecat:veth1".
    """

    def start(*arguments, link=None, **options):
        if link is None:
            linked = "link" in request.fixturenames
            link = request.getfixturevalue("link") if linked else "socketcand"
        sim = program.Sim(*arguments, link=link, directory=tmp_path, **options)
        cleanup.callback(sim.close)
        assert sim.read_line() == "ready"
        return sim

    return start


@pytest.fixture
def connect(link, cleanup, monkeypatch):
    """connect(sim, bitrate=250000) gives a canopen.Network; the test runs once over each link."""
    canopen = need("canopen")
    # Its own limits, 0.3 s and 0.5 s, are too short for a loaded machine.
    monkeypatch.setattr(canopen.sdo.SdoClient, "RESPONSE_TIMEOUT", 5.0)
    monkeypatch.setattr(canopen.lss.LssMaster, "RESPONSE_TIMEOUT", 2.0)

    def disconnect(network):
        if network.bus:
            network.disconnect()

    def open_network(sim, bitrate=250000):
        network = canopen.Network()
        network.NOTIFIER_CYCLE = 0.02
        network.connect(**sim.can_settings(bitrate))
        cleanup.callback(disconnect, network)
        return network

    return open_network


@pytest.fixture(scope="session")
def corpus():
    """The folder of real devices' files and captures, which is not part of the repository."""
    folder = os.environ.get("BUSGAUGE_CORPUS")
    if not folder:
        pytest.skip("BUSGAUGE_CORPUS is not set")
    assert Path(folder).is_dir(), f"BUSGAUGE_CORPUS is {folder}, which is no folder"
    return Path(folder).resolve()
