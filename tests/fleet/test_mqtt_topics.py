"""What a subscriber sees: the topics and payloads of docs/fleets.md."""

import json
import signal
import socket
from collections import defaultdict
from urllib.parse import quote

from tests.descriptions.samples import EDS, write
from tests.fleet.broker import Metrics
from tests.support.program import Sim, wait_until

STATUS = "plant/m1/status"


def test_samples_are_those_that_read_gives_to_the_last_digit(
    busgauge, broker, subscribe, serve, tmp_path
):
    log = tmp_path / "machine.log"
    busgauge("record", "sim:gca-incl@4+gsv6-ft@9", "--fast", "--duration", 3, "-o", log)
    expected = defaultdict(list)
    for row in busgauge("read", log, "--format", "jsonl").jsonl():
        topic = f"plant/m1/samples/{quote(row['bus'], safe=':')}/{row['node']}/{row['channel']}"
        expected[topic].append({key: row[key] for key in ("time", "value", "status", "unit")})
    assert len(expected) >= 8

    subscriber = subscribe(broker)
    server = serve(log, "--mqtt", broker.url)
    server.wait_for_end()
    count = sum(map(len, expected.values()))
    assert f"MQTT: {count} samples delivered, none lost" in server.stop().stderr
    subscriber.catch_up()
    assert subscriber.samples() == {t: dict(enumerate(rows)) for t, rows in expected.items()}


def test_a_latecomer_finds_the_status_and_the_descriptions(busgauge, broker, subscribe, serve):
    twin = "sim:gsh@5,serial=77,position=1.25"
    (node,) = busgauge("scan", twin, "--fast", "--format", "jsonl").jsonl()
    early = subscribe(broker)
    server = serve(twin, "--mqtt", broker.url)
    batch = json.loads(early.wait_for("plant/m1/samples/sim/5/position"))
    assert (batch["unit"], batch["samples"][-1]["value"]) == ("m", 1.25)

    retained = subscribe(broker).retained()
    description = json.loads(retained.pop("plant/m1/sensors/sim/5"))
    assert retained == {STATUS: "online"}
    assert description.pop("name")
    assert description == {
        "bus": "sim",
        "node": 5,
        "device": "gsh",
        "vendor": node["vendor"],
        "product": node["product"],
        "serial": 77,
        "channels": [{"name": "position", "unit": "m"}],
    }

    assert server.stop().status == 0
    assert subscribe(broker).retained()[STATUS] == "offline"
    assert early.payloads(STATUS)[0] == "online"


def test_the_broker_says_offline_for_a_killed_process(broker, subscribe, serve):
    subscriber = subscribe(broker)
    server = serve("sim:gsh", "--mqtt", f"mqtt://localhost:{broker.port}")
    topic = f"busgauge/{socket.gethostname()}/status"
    assert subscriber.wait_for(topic) == "online"
    server.process.send_signal(signal.SIGKILL)
    server.process.communicate()
    subscriber.wait_for(topic, "offline".__eq__)
    assert subscribe(broker).retained()[topic] == "offline"


def test_descriptions_follow_a_sensor_that_goes_and_is_swapped(
    broker, subscribe, serve, cleanup, tmp_path
):
    def plug_in(twin, link):
        sim = Sim(twin, link=link, directory=tmp_path)
        cleanup.callback(sim.close)
        assert sim.read_line() == "ready"
        return sim

    sim = plug_in("gca-incl@4,serial=1", "socketcand")
    place = f"socketcand:127.0.0.1:{sim.port}%2Fcan0/4"
    topic, position = f"plant/m1/sensors/{place}", f"plant/m1/samples/{place}/position"
    subscriber = subscribe(broker)
    serve(sim.source, "--mqtt", broker.url)
    assert '"slope"' in subscriber.wait_for(topic)
    subscriber.wait_for(position)

    sim.stop()
    subscriber.wait_for(topic, "".__eq__)
    assert topic not in subscribe(broker).retained()
    stale = json.loads(subscriber.wait_for(position, lambda payload: "stale" in payload))
    assert stale["samples"][-1]["value"] is None

    plug_in("gsh@4,serial=2", f"socketcand:127.0.0.1:{sim.port}")
    subscriber.wait_for(position, lambda payload: "stale" not in payload)
    swapped = json.loads(subscribe(broker).retained()[topic])
    assert (swapped["device"], swapped["serial"]) == ("gsh", 2)
    assert swapped["channels"] == [{"name": "position", "unit": "m"}]
    numbers = list(subscriber.samples()[position])
    assert numbers == list(range(len(numbers)))


def test_a_new_run_clears_the_descriptions_of_sensors_that_it_lacks(broker, subscribe, serve):
    subscriber = subscribe(broker)
    subscriber.client.publish("plant/m2/sensors/sim/6", "a neighbour's", qos=1, retain=True)
    first = serve("sim:gsh@5+gsh@6", "--mqtt", broker.url)
    before = json.loads(subscriber.wait_for("plant/m1/samples/sim/5/position"))["run"]
    first.stop()
    assert "plant/m1/sensors/sim/6" in subscribe(broker).retained()

    serve("sim:gsh@5", "--mqtt", broker.url)
    subscriber.wait_for("plant/m1/sensors/sim/6", "".__eq__)
    subscriber.wait_for("plant/m1/samples/sim/5/position", lambda p: json.loads(p)["run"] > before)
    assert all(subscriber.payloads("plant/m1/sensors/sim/5"))
    assert set(subscribe(broker).retained()) == {
        STATUS,
        "plant/m1/sensors/sim/5",
        "plant/m2/sensors/sim/6",
    }


def test_a_fault_comes_as_an_event_and_a_status(broker, subscribe, serve, start_sim):
    sim = start_sim("gca@4")
    subscriber = subscribe(broker)
    server = serve(sim.source, "--mqtt", broker.url)
    sim.command("fault 4 wire-break on")
    wait_until(lambda: any('"warning"' in p for p in subscriber.payloads("plant/m1/events")))
    wait_until(lambda: any(b'"invalid"' in m.payload for m in subscriber.messages))
    said = server.stop().stderr

    events = [json.loads(payload) for payload in subscriber.payloads("plant/m1/events")]
    assert [event["seq"] for event in events] == list(range(len(events)))
    fault = next(event for event in events if event["severity"] == "warning")
    assert list(fault) == ["run", "seq", "time", "bus", "node", "severity", "message"]
    assert (fault["bus"], fault["node"]) == (sim.source, 4)
    assert fault["message"] in said


def test_odd_names_stay_one_level_of_a_topic_and_one_label(broker, subscribe, serve, tmp_path):
    name = 'a/+/# "b" \\n 100% °C'
    twin = f"{write(tmp_path, EDS.replace('Pressure', name))}@9"
    subscriber = subscribe(broker)
    server = serve(f"sim:{twin}", "--device", twin, "--mqtt", broker.url)
    level = "a%2F%2B%2F%23%20%22b%22%20%5Cn%20100%25%20%C2%B0C"
    subscriber.wait_for(f"plant/m1/samples/sim/9/{level}")
    description = json.loads(subscriber.wait_for("plant/m1/sensors/sim/9"))
    assert {"name": name, "unit": ""} in description["channels"]
    assert Metrics(server).total("value", channel=name) == 1.5
