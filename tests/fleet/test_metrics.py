"""/metrics, through the parser of prometheus_client."""

from tests.fleet.broker import Metrics, wait_for_metric
from tests.support.program import ROOT


def test_values_come_with_their_labels_and_two_buses_stay_apart(serve):
    server = serve("sim:gsh@5,position=1.25,serial=77", "sim:gsh@5,position=0.5")
    wait_for_metric(server, "value", bus="sim")
    metrics = wait_for_metric(server, "value", bus="sim#2")
    assert metrics.answer.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    labels = {"node": "5", "device": "gsh", "channel": "position", "unit": "m"}
    assert [(sample.labels, sample.value) for sample in metrics.find("value")] == [
        ({"bus": "sim"} | labels, 1.25),
        ({"bus": "sim#2"} | labels, 0.5),
    ]
    assert metrics.total("sensor_up", bus="sim", serial="77") == 1
    assert metrics.total("bus_frames_total", bus="sim#2") > 0
    assert not metrics.find("mqtt_connected")


def test_only_a_value_that_is_ok_is_given(serve, start_sim):
    sim = start_sim("gca@4,position=2")
    server = serve(sim.source)
    position = {"channel": "position"}
    assert wait_for_metric(server, "value", **position).total("value", **position) == 2
    for command, status in (("fault 4 wire-break on", "invalid"), ("power 4 off", "stale")):
        sim.command(command)
        metrics = wait_for_metric(server, "status", status=status, **position)
        assert not metrics.find("value", **position)
        assert metrics.total("status", **position) == 1
        assert metrics.total("samples_total", status=status, **position) >= 1
    age = metrics.total("age_seconds", **position)
    wait_for_metric(server, "age_seconds", lambda later: later > age + 0.2, **position)
    sim.stop()
    wait_for_metric(server, "sensor_up", lambda up: not up)


def test_a_source_that_has_ended_has_no_values(serve):
    server = serve("sim:gsh", "--fast", "--duration", 1)
    server.wait_for_end()
    metrics = Metrics(server)
    assert metrics.total("samples_total", status="ok") > 0
    assert metrics.total("status", status="stale") == 1
    assert not metrics.find("value")


def test_the_manual_lists_every_metric(broker, serve):
    metrics = wait_for_metric(serve("sim:gsh", "--mqtt", broker.url), "value")
    manual = (ROOT / "docs" / "fleets.md").read_text()
    for family in metrics.families:
        assert family.documentation
        assert family.type in ("gauge", "counter")
        assert f"`{family.samples[0].name}`" in manual
