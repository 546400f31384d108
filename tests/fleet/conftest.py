import os
import tempfile
from pathlib import Path

import pytest

pytest.register_assert_rewrite("tests.fleet.broker")

from tests.fleet.broker import Broker, Subscriber  # noqa: E402 (asserts are rewritten on import)
from tests.serve.server import Server  # noqa: E402


@pytest.fixture(autouse=True)
def _no_credentials_of_the_developer(monkeypatch):
    monkeypatch.delenv("BUSGAUGE_MQTT_PASSWORD", raising=False)
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)


@pytest.fixture
def make_broker(cleanup, tmp_path):
    """make_broker("line of mosquitto.conf", …) gives a Broker that is not yet started."""

    def make(*settings):
        broker = Broker(Path(tempfile.mkdtemp(dir=tmp_path)), *settings)
        cleanup.callback(broker.stop)
        return broker

    return make


@pytest.fixture
def broker(make_broker):
    return make_broker().start()


@pytest.fixture
def subscribe(cleanup):
    def start(broker, session=""):
        subscriber = Subscriber(broker, session)
        cleanup.callback(subscriber.close)
        return subscriber

    return start


@pytest.fixture
def serve(cleanup):
    """serve(source, flag, …, VARIABLE=value) gives a Server."""

    def start(*arguments, **variables):
        server = Server(*arguments, env=os.environ | {k: str(v) for k, v in variables.items()})
        cleanup.callback(server.close)
        cleanup.callback(lambda: print(server.stderr))  # shown if the test fails
        return server

    return start
