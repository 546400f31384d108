"""Whatever the broker does, each sample is delivered or counted, and the bus goes on."""

import re
import signal
import socket

import pytest

from tests.fleet.broker import Metrics, wait_for_metric
from tests.support.program import PATIENCE_S, wait_until

FAST = ("sim:k6d55,fx=sine:100:3", "--rate", 1200)
ACCOUNT = re.compile(
    r"MQTT: (\d+) samples delivered, (?:none lost|(\d+) dropped, (\d+) unconfirmed at the end)"
)


def account(result):
    """The samples delivered, dropped and unconfirmed, from the program's last words."""
    assert result.status == 0
    return [int(number or 0) for number in ACCOUNT.search(result.stderr).groups()]


def check_the_books(metrics):
    kinds = ("delivered_samples_total", "dropped_samples_total", "pending_samples")
    assert sum(metrics.total(f"mqtt_{kind}") for kind in kinds) == metrics.total("samples_total")
    assert metrics.total("bus_dropped_samples_total") == 0


@pytest.mark.parametrize("backlog_kib", [32768, 64])
def test_every_sample_is_accounted_for_across_a_restart(broker, subscribe, serve, backlog_kib):
    subscriber = subscribe(broker, session="historian")
    server = serve(*FAST, "--mqtt", broker.url, "--mqtt-backlog", backlog_kib)
    wait_for_metric(server, "mqtt_delivered_samples_total", lambda count: count > 1000)

    broker.stop()
    before = wait_for_metric(server, "mqtt_connected", lambda up: not up).total("samples_total")
    during = wait_for_metric(server, "samples_total", lambda count: count > before + 5000)
    check_the_books(during)
    assert 0 < during.total("mqtt_backlog_bytes") <= backlog_kib * 1024

    broker.start()
    back = wait_for_metric(server, "mqtt_connections_total", lambda count: count == 2)
    settled = back.total("samples_total") - back.total("mqtt_dropped_samples_total")
    wait_for_metric(server, "mqtt_delivered_samples_total", lambda count: count > settled)
    check_the_books(Metrics(server))
    result = server.stop()
    delivered, dropped, unconfirmed = account(result)
    subscriber.catch_up()

    topics = subscriber.samples()
    assert len(topics) == 6
    received = sum(map(len, topics.values()))
    assert sum(max(numbers) + 1 for numbers in topics.values()) == delivered + dropped
    assert unconfirmed == 0
    assert "lost the MQTT broker" in result.stderr
    if backlog_kib == 64:
        # A message may have arrived whose acknowledgement did not: 20 of 128 samples at most.
        assert delivered <= received <= delivered + 20 * 128
        assert received < delivered + dropped
        assert "--mqtt-backlog" in result.stderr
    else:
        assert (received, dropped) == (delivered, 0)
    for numbers in topics.values():
        times = [numbers[number]["time"] for number in sorted(numbers)]
        assert times == sorted(times)


def test_a_broker_may_come_late_and_forget_everything(make_broker, subscribe, serve):
    broker = make_broker()
    server = serve("sim:gsh@5", "--mqtt", broker.url)
    wait_until(lambda: "Connection refused" in server.stderr, "the warning")
    waiting = wait_for_metric(server, "mqtt_pending_samples").total("mqtt_pending_samples")
    for _ in range(2):
        subscriber = subscribe(broker.start())
        assert subscriber.wait_for("plant/m1/status") == "online"
        assert '"gsh"' in subscriber.wait_for("plant/m1/sensors/sim/5")
        wait_for_metric(server, "mqtt_delivered_samples_total", lambda count: count >= waiting)
        subscriber.close()
        broker.stop(signal.SIGKILL)
    assert Metrics(server).total("mqtt_dropped_samples_total") == 0
    wait_for_metric(server, "mqtt_connected", lambda up: not up)
    wait_for_metric(server, "mqtt_pending_samples")
    assert account(server.stop())[2] > 0


def test_what_a_crashed_broker_never_acknowledged_is_sent_again(broker, subscribe, serve):
    server = serve(*FAST, "--mqtt", broker.url)
    wait_for_metric(server, "mqtt_delivered_samples_total")
    broker.process.send_signal(signal.SIGSTOP)
    frozen = wait_for_metric(server, "mqtt_backlog_bytes", lambda size: size > 100_000)
    broker.stop(signal.SIGKILL)
    wait_for_metric(server, "mqtt_connected", lambda up: not up)

    server.process.send_signal(signal.SIGSTOP)  # so that the subscriber is first
    try:
        subscriber = subscribe(broker.start())
    finally:
        server.process.send_signal(signal.SIGCONT)
    wait_for_metric(server, "mqtt_connected")
    delivered, dropped, unconfirmed = account(server.stop())
    subscriber.catch_up()
    assert (dropped, unconfirmed) == (0, 0)
    topics = subscriber.samples().values()
    assert sum(max(numbers) + 1 for numbers in topics) == delivered
    assert sum(map(len, topics)) == delivered - frozen.total("mqtt_delivered_samples_total")


def test_a_frozen_broker_holds_up_neither_the_bus_nor_the_page_nor_the_end(broker, serve):
    server = serve(*FAST, "--mqtt", broker.url, "--mqtt-backlog", 64)
    wait_for_metric(server, "mqtt_delivered_samples_total")
    broker.process.send_signal(signal.SIGSTOP)
    frozen = wait_for_metric(server, "mqtt_dropped_samples_total", lambda count: count > 5000)
    check_the_books(frozen)
    assert frozen.total("mqtt_backlog_bytes") <= 64 * 1024
    assert server.get("/api/state").status == 200
    delivered, dropped, unconfirmed = account(server.stop())
    assert min(delivered, dropped, unconfirmed) > 0
    assert delivered + dropped + unconfirmed >= frozen.total("samples_total")


def test_a_connection_that_hangs_is_told_and_does_not_hold_up_the_end(serve):
    with socket.create_server(("127.0.0.1", 0), backlog=0) as deaf:
        host, port = deaf.getsockname()
        with socket.create_connection((host, port)):  # fills its queue, so that connect() blocks
            server = serve("sim:gsh", "--mqtt", f"mqtt://{host}:{port}")
            wait_until(lambda: "no answer yet" in server.stderr, "the warning")
            delivered, dropped, unconfirmed = account(server.stop())
    assert (delivered, dropped) == (0, 0)
    assert unconfirmed > 0


def test_what_the_broker_refuses_counts_as_dropped(make_broker, serve, tmp_path):
    (tmp_path / "acl").write_text("topic readwrite plant/m1/status\n")
    broker = make_broker("allow_anonymous true", f"acl_file {tmp_path}/acl").start()
    server = serve("sim:gsh", "--mqtt", broker.url)
    check_the_books(wait_for_metric(server, "mqtt_dropped_samples_total"))
    result = server.stop()
    assert account(result)[0] == 0
    assert result.stderr.count("refuses messages under plant/m1/: Not authorized") == 1


def test_an_older_broker_gets_mqtt_3_1_1(make_broker, subscribe, serve):
    broker = make_broker()
    with socket.create_server(("127.0.0.1", broker.port)) as older:
        older.settimeout(PATIENCE_S)
        server = serve("sim:gsh@5", "--mqtt", broker.url)
        connection, _ = older.accept()
        with connection:
            assert b"\x00\x04MQTT\x05" in connection.recv(1024)
            connection.sendall(b"\x20\x02\x00\x01")  # MQTT 3.1.1, 3.2.2.3: unacceptable version
            connection.recv(1024)
    subscribe(broker.start()).wait_for("plant/m1/samples/sim/5/position")
    assert re.search(r"as busgauge\w{15} \(p2,", broker.log)  # its name for 3.1.1
    assert account(server.stop())[1:] == [0, 0]
