"""What the routes give."""

import csv
import http.client
import io
import os
import signal
import socket

import pytest

from tests.support.program import PATIENCE_S, refusal, wait_until


def test_state_has_the_sensors_of_every_source(serve):
    server = serve("sim:gca@4,position=1.25,serial=77", "sim:gsh@9,position=0.5", "sim:k6d55")
    server.wait_for(4, "position", value=1.25, unit="m", status="ok")
    server.wait_for(9, "position", value=0.5, unit="m", status="ok")
    gca, gsh, k6d = map(server.sensor, (4, 9, 1))
    assert (gca["device"], gca["serial"], gca["vendor"]) == ("gca", 77, 0x5F)
    assert [(s["source"], s["bus"]) for s in (gca, gsh)] == [(0, "sim"), (1, "sim#2")]
    assert [c["unit"] for c in k6d["channels"]] == ["N"] * 3 + ["Nm"] * 3
    wait_until(lambda: server.sensor(4)["state"] == "operational")
    server.process.send_signal(signal.SIGTERM)
    assert server.wait().status == 0


def test_twins_take_inputs_faults_and_power(serve):
    server = serve("sim:gca@4", "--allow-write")
    server.post("/api/twin", sensor=0, input="position", value=2.5)
    server.wait_for(4, "position", value=2.5, status="ok")
    server.post("/api/twin", sensor=0, fault="wire-break", value="on")
    server.wait_for(4, "position", status="invalid")
    assert {"name": "wire-break", "on": True} in server.sensor(4)["twin"]["faults"]
    events = server.json("/api/events")["events"]
    event = next(event for event in events if "wire break" in event["message"])
    assert (event["severity"], event["node"]) == ("warning", 4)
    later = server.json("/api/events", after=event["id"])["events"]
    assert all(other["id"] > event["id"] for other in later)
    server.post("/api/twin", sensor=0, power="off")
    server.wait_for(4, "position", status="stale", value=None)
    assert "wire-break" in server.post("/api/twin", 400, sensor=0, fault="x", value="on")["error"]


def test_an_input_cannot_name_a_file(serve, tmp_path):
    (tmp_path / "curve.csv").write_text("0,1\n1,2\n")
    server = serve("sim:gca@4", "--allow-write")
    curve = f"csv:{tmp_path}/curve.csv"
    server.post("/api/twin", 400, sensor=0, input="position", value=curve)
    server.post("/api/twin", 400, sensor=0, input=f"position {curve}", value=1)


def test_zero_and_preset(serve):
    server = serve("sim:gca@4,position=1.25", "--allow-write")
    server.post("/api/zero", sensor=0)
    server.wait_for(4, "position", value=0, status="ok")
    server.post("/api/preset", sensor=0, channel="position", value=0.75)
    server.wait_for(4, "position", value=0.75, status="ok")
    assert any("wrote 6010:1" in event["message"] for event in server.json("/api/events")["events"])
    server.post("/api/preset", 400, sensor=0, channel="position", value="nan")
    server.post("/api/preset", 400, sensor=0, value=1)
    server.post("/api/zero", 404, sensor=1)


@pytest.mark.parametrize(("source", "node"), [("sim:gsh@9,position=1", 9), ("sim:cev58", 1)])
def test_the_dictionary_is_that_of_get(serve, busgauge, source, node):
    server = serve(source)
    objects, part = [], {"next": 0, "total": 1}
    while part["next"] < part["total"]:
        part = server.json("/api/objects", sensor=0, start=part["next"])
        objects += part["objects"]
    listed = busgauge("get", source, node, "--fast", "--format", "jsonl").jsonl()
    assert [(o["object"], o["name"]) for o in objects] == [(o["object"], o["name"]) for o in listed]
    assert objects[0]["hex"].endswith("0196")  # profile 406


def test_asking_a_dead_sensor_again_and_again_cannot_fill_the_time(serve):
    server = serve("sim:gca@4", "--allow-write")
    server.post("/api/twin", sensor=0, power="off")

    def ask():
        return server.get("/api/objects", sensor=0).json().get("error")

    assert "node 4" in ask()
    wait_until(lambda: "in a moment" in ask(), "a refusal without a transfer")
    server.post("/api/twin", sensor=0, power="on")
    wait_until(lambda: ask() is None, "the dictionary")


def test_a_plot_of_a_log_keeps_peaks_and_gaps(serve, spiky_log):
    server = serve(spiky_log, "--device", "gca@4")
    server.wait_for_end()
    assert server.json("/api/state")["range"] == [1000, 1100]
    position = server.channel(4, "position")["id"]

    def plot(**query):
        (channel,) = server.json("/api/plot", channels=position, **query)["channels"]
        return {place: (low, high) for place, low, high, _ in channel["buckets"] if low is not None}

    level = {place: (1, 1) for place in range(25) if place != 16}  # 1063 s to 1067 s
    assert plot(from_=999, to=1099, buckets=25) == level | {7: (1, 4), 10: (0.25, 1)}
    close_up = plot(from_=1029.9985, to=1030.0015, buckets=3)
    assert close_up == {0: (1, 1), 1: (4, 4), 2: (1, 1)}
    assert "only listened to" in server.get("/api/objects", sensor=0).json()["error"]


def test_csv_is_that_of_read(serve, busgauge, spiky_log):
    server = serve(spiky_log, "--device", "gca@4")
    server.wait_for_end()
    whole = busgauge("read", spiky_log, "--device", "gca@4").stdout
    assert server.get("/api/samples.csv").text.splitlines() == whole.splitlines()
    part = server.get("/api/samples.csv", from_=1029.999, to=1030.001).text
    rows = [row for row in csv.DictReader(io.StringIO(part)) if row["channel"] == "position"]
    assert [row["value"] for row in rows] == ["1", "4", "1"]


def test_a_stalled_download_holds_nothing_up_and_hides_no_gap(serve, cleanup):
    reading, writing = os.pipe()
    pipe = cleanup.enter_context(open(writing, "wb"))  # noqa: SIM115 (cleanup closes it)
    one_second = b"".join(b"(@.%03d000) can0 1FF#E8030000E8030000\n" % ms for ms in range(1000))

    def feed(seconds):
        """Two samples a frame."""
        pipe.writelines(one_second.replace(b"@", b"%d" % second) for second in seconds)
        pipe.flush()

    feed([0])
    server = serve("-", "--device", "gsh-half@127", "--tolerance", 10, stdin=reading)
    os.close(reading)
    feed(range(1, 200))  # more CSV than sockets can hold
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=PATIENCE_S)
    cleanup.callback(connection.close)
    connection.connect()
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    connection.request("GET", "/api/samples.csv")
    stalled = connection.getresponse()
    feed(range(200, 1250))
    pipe.close()
    server.wait_for_end()
    with pytest.raises(http.client.IncompleteRead):
        stalled.read()

    assert server.channel(127, "position")["count"] == 1_250_000
    assert server.json("/api/state")["thinned"] == [0, 201.727]  # 394 blocks of 1024 samples
    gone = server.get("/api/samples.csv")
    assert (gone.status, "thinned" in gone.json()["error"]) == (410, True)
    assert server.get("/api/samples.csv", from_=202, to=202).text.count("\n") == 3
    (channel,) = server.json("/api/plot", channels=0, buckets=100)["channels"]
    assert channel["buckets"] == [[place, 1, 1, 1] for place in range(100)]


def test_bad_parameters_get_a_sentence(serve):
    server = serve("sim:gca")
    for path, query, word in [
        ("plot", {}, "channels"),
        ("plot", {"channels": "0,"}, "channels"),
        ("plot", {"channels": "-1"}, "channels"),
        ("plot", {"channels": 99}, "channels"),
        ("plot", {"channels": ",".join("0" * 17), "buckets": 2000}, "32000"),
        ("plot", {"channels": 0, "buckets": 0}, "buckets"),
        ("plot", {"channels": 0, "from": "1e300"}, "from"),
        ("samples.csv", {"from": 2, "to": 1}, "before"),
        ("events", {"after": b"\xff<"}, "after"),
        ("objects", {}, "sensor"),
        ("objects", {"sensor": 0, "start": "x"}, "start"),
    ]:
        answer = server.get(f"/api/{path}", **query)
        assert (answer.status, word in answer.json()["error"]) == (400, True), (query, answer.text)
    assert server.json("/api/plot", channels=0, from_=-9e9, to=9e9)["to"] == 9e9


def test_refusals_at_the_start(serve):
    port = serve("sim:gca").port
    assert "in use" in refusal("serve", "sim:gca", "--listen", port, status=1)
    assert "HOST:PORT" in refusal("serve", "sim:gca", "--listen", "70000", status=2)
    assert "no port" in refusal("serve", "sim:gca", "--allow-host", "a:80", status=2)
    assert "none.log" in refusal("serve", "sim:gca", "none.log", "--listen", 0, status=1)
