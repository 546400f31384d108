"""A real mosquitto on loopback, a subscriber to it (paho), and a reader of /metrics."""

import getpass
import json
import signal
import socket
import subprocess
import threading
from collections import defaultdict

from tests.support.peers import need
from tests.support.program import PATIENCE_S, free_port, wait_until


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """`port` is for busgauge, and has the `settings`. The test's subscribers have an open one."""

    def __init__(self, folder, *settings):
        self.folder = folder
        self.process = None
        self.port = free_port()
        self.open_port = wait_until(lambda: (port := free_port()) != self.port and port)
        self.url = f"mqtt://127.0.0.1:{self.port}/plant/m1"
        lines = [
            f"user {getpass.getuser()}",
            "per_listener_settings true",
            "persistence true",
            f"persistence_location {folder}/",
            "max_queued_messages 1000000",
            f"listener {self.port} 127.0.0.1",
            *(settings or ["allow_anonymous true"]),
            f"listener {self.open_port} 127.0.0.1",
            "allow_anonymous true",
        ]
        (folder / "broker.conf").write_text("\n".join(lines) + "\n")

    @property
    def log(self):
        return (self.folder / "broker.log").read_text()

    def start(self):
        command = [need("mosquitto"), "-c", self.folder / "broker.conf"]
        with (self.folder / "broker.log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or listens(self.open_port), "the broker")
        assert self.process.poll() is None, self.log
        return self

    def stop(self, signal_number=signal.SIGTERM):
        """After SIGTERM it remembers its sessions and retained messages; after SIGKILL, nothing."""
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal_number)
            self.process.send_signal(signal.SIGCONT)
            self.process.wait(PATIENCE_S)


class Subscriber:
    """Takes every topic. With a `session`, the broker keeps messages for it while it is away."""

    def __init__(self, broker, session=""):
        need("paho")
        from paho.mqtt import client as paho

        self.messages = []
        subscribed = threading.Event()
        client = self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, session, clean_session=not session
        )
        client.on_connect = lambda *_: client.subscribe("#", qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.reconnect_delay_set(0.1, 0.1)
        client.connect("127.0.0.1", broker.open_port)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def catch_up(self):
        """Until all that the broker has taken so far is here."""
        mark = f"mark/{len(self.messages)}"
        wait_until(self.client.is_connected, "the subscriber's connection")
        self.client.publish(mark, "x", qos=1)
        wait_until(lambda: self.payloads(mark), "the mark")

    def payloads(self, topic):
        return [m.payload.decode() for m in self.messages if m.topic == topic]

    def wait_for(self, topic, condition=bool):
        """Until the topic's newest payload meets the condition. Returns that payload."""
        return wait_until(
            lambda: [p for p in self.payloads(topic)[-1:] if condition(p)], f"news on {topic}"
        )[0]

    def retained(self):
        """What the broker had kept when this subscriber came."""
        self.catch_up()
        return {m.topic: m.payload.decode() for m in self.messages if m.retain}

    def samples(self):
        """{topic: {number: sample}}, each with its unit. A repeated sample must be the same."""
        topics = defaultdict(dict)
        for message in list(self.messages):
            if "/samples/" not in message.topic:
                continue
            assert (message.qos, message.retain) == (1, False)
            batch = json.loads(message.payload)
            assert list(batch) == ["run", "seq", "unit", "samples"]
            for number, sample in enumerate(batch["samples"], batch["seq"]):
                sample["unit"] = batch["unit"]
                assert topics[message.topic].setdefault(number, sample) == sample
        return topics


class Metrics:
    """One scrape, as Prometheus's own Python client parses it."""

    def __init__(self, server):
        need("prometheus_client")
        from prometheus_client.parser import text_string_to_metric_families

        self.answer = server.get("/metrics")
        assert self.answer.status == 200, self.answer.text
        self.families = list(text_string_to_metric_families(self.answer.text))
        self.samples = [sample for family in self.families for sample in family.samples]
        series = {(s.name, frozenset(s.labels.items())) for s in self.samples}
        assert len(series) == len(self.samples), "Prometheus refuses a repeated series"

    def find(self, metric, **labels):
        name = f"busgauge_{metric}"
        return [s for s in self.samples if s.name == name and labels.items() <= s.labels.items()]

    def total(self, metric, **labels):
        found = self.find(metric, **labels)
        assert found, f"no {metric} with {labels}"
        return sum(sample.value for sample in found)


def wait_for_metric(server, metric, condition=bool, **labels):
    """Returns the scrape in which the metric's total meets the condition."""

    def scrape():
        metrics = Metrics(server)
        found = metrics.find(metric, **labels)
        return found and condition(metrics.total(metric, **labels)) and metrics

    return wait_until(scrape, f"{metric} {labels}")
