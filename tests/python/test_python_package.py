"""The Python package, as pip installs it from a git URL."""

import importlib
import logging
import os
import re
import select
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from tests.support import checkout
from tests.support.checkout import attempt, tool
from tests.support.peers import need
from tests.support.program import PATIENCE_S, PROGRAM, ROOT, wait_until

pytestmark = pytest.mark.timeout(checkout.BUILD_PATIENCE_S)
PIP = [sys.executable, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--no-deps"]
STEP = 6.3 / 4096  # the coarser of the two sensors: a CEV58 as delivered, in rad
# A GCA at node 4 sends its position in steps of 0.1 mm.
LOG = "(10.000000) can0 184#D430000000000000\n(10.010000) can0 184#983A000000000000\n"


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    need("scikit_build_core")

    def make(folder):
        url = f"git+file://{checkout.repository(tmp_path_factory)}"
        unoptimised = {"SKBUILD_CMAKE_BUILD_TYPE": "None"}
        tool(*PIP, "--no-cache-dir", "--target", folder, url, env=unoptimised)

    return checkout.made_once(tmp_path_factory, "site", make)


@pytest.fixture
def bg(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    return importlib.import_module("busgauge")


def test_the_wheel_is_typed_and_holds_only_the_package(site, bg, busgauge):
    assert {path.name for path in site.iterdir()} == {
        "busgauge",
        f"busgauge-{bg.__version__}.dist-info",
    }
    assert (site / "busgauge/py.typed").exists()
    assert busgauge("--version").stdout == f"busgauge {bg.__version__}\n"


def test_pip_names_the_missing_system_packages(tmp_path):
    need("scikit_build_core")
    hidden = {"PKG_CONFIG_LIBDIR": tmp_path, "PKG_CONFIG_PATH": ""}
    done = attempt(*PIP, "--target", tmp_path, ".", cwd=ROOT, env=hidden)
    assert done.returncode != 0
    assert "apt-get install libexpat1-dev libsocketcan-dev zlib1g-dev" in done.stdout


def test_samples_and_nodes_outlive_their_bus(bg):
    source = "sim:gsh@9,position=1.5,serial=77+gca@4"
    with bg.open(source, fast=True, node=[9], rate=100, duration=1, raw=False) as bus:
        nodes = bus.scan()
        samples = list(bus)
        assert bus.counter("frames") > 100
        with pytest.raises(bg.EndOfSource):
            bus.read()
    assert (9, "gsh", 77) in [(node.id, node.device, node.serial) for node in nodes]
    assert 99 <= len(samples) <= 102
    assert {
        (s.channel.node, s.channel.name, s.value, s.channel.unit, s.status) for s in samples
    } == {(9, "position", 1.5, "m", "ok")}
    for call in (bus.read, bus.read_many, bus.scan, bus.fileno, lambda: bus.channels):
        with pytest.raises(bg.UsageError, match="is closed"):
            call()
    bus.interrupt()
    bus.close()


def test_objects_come_in_their_types(bg):
    with bg.Twins("gca@4", "gsv6@5") as bus:
        bus.set(4, 0x1017, "250ms")
        assert bus.get(4, "1017") == 250
        bus.set(4, "1017", 300)
        assert bus.get_bytes(4, 0x1017) == b"\x2c\x01"
        bus.set_bytes(4, 0x1017, 0, b"\x64\x00")
        assert bus.get(4, 0x1017) == 100
        bus.set(4, "1017", b"\x65\x00")
        assert bus.get(4, 0x1017) == 101
        assert isinstance(bus.get(4, "1008"), str)
        assert isinstance(bus.get(5, "6130:1"), float)


def test_errors_carry_the_librarys_sentence(bg, tmp_path):
    with pytest.raises(bg.NotFoundError, match=r"absent\.log"):
        bg.open(tmp_path / "absent.log")
    with pytest.raises(ValueError, match="unknown option 'speed'"):
        bg.open("sim:gca", speed=3)
    with bg.Twins("gca@4") as bus:
        with pytest.raises(bg.DeviceError, match="node 4: cannot read 5FFF:0") as caught:
            bus.get_bytes(4, 0x5FFF)
        assert caught.value.abort_code == 0x06020000
        with pytest.raises(bg.DeviceError, match="read-only"):
            bus.set(4, "1000", 1)
        with pytest.raises(bg.UsageError, match="the index must be"):
            bus.set_bytes(4, 0x11017, 0, b"\0\0")
        with pytest.raises(bg.UsageError, match="the node must be"):
            bus.zero(2**32 + 4)
        with pytest.raises(bg.UsageError, match="null"):
            bus.get(4, "1017\0x")


@pytest.mark.parametrize(("model", "node"), [("gca@4", 4), ("cev58", 1)])
def test_preset_zero_and_exact_steps(bg, model, node):
    with bg.Twins(f"{model},position=1.25") as bus:
        bus.start()
        before = bus.time_ns
        bus.step(0.2500007)
        assert bus.time_ns - before == 250_000_700
        assert bus.latest("position").value == pytest.approx(1.25, abs=STEP)
        bus.preset(node, "position", 2)
        bus.step(0.5)
        assert bus.latest("position").value == pytest.approx(2, abs=STEP)
        bus.zero(node)
        bus.step(0.5)
        assert bus.latest("position").value == 0


def test_a_lost_sensor_gives_an_event_a_stale_sample_and_timeouts(bg, caplog):
    heard = []
    with bg.Twins("gsh@9") as bus, caplog.at_level(logging.WARNING, "busgauge"):
        bus.step(1)
        bus.on_event = heard.append
        bus.power(9, False)
        assert bus.step(10)[-1].status is bg.Status.STALE
        before = bus.time_ns
        with pytest.raises(TimeoutError):
            bus.read(0.35)
        assert bus.time_ns - before == 350_000_000
        assert bus.read_many(0) == []
    [warning, *_] = [event for event in heard if event.warning and event.node == 9]
    assert warning in bus.events
    assert warning.message in caplog.messages


def test_a_log_loads_into_arrays_and_a_frame(bg, tmp_path):
    need("pandas")
    (tmp_path / "a.log").write_text(LOG)
    log = bg.load(tmp_path / "a.log", device={4: "gca"})
    position = log.series("position")
    assert position.value.tolist() == [1.25, 1.5]
    assert position.time_ns.tolist() == [10_000_000_000, 10_010_000_000]
    assert position.ok.all()
    frame = log.to_pandas()
    assert frame[frame.channel == "position"].iloc[0].tolist() == [
        10.0,
        "can0",
        4,
        "gca",
        "position",
        1.25,
        "m",
        "ok",
        10_000_000_000,
    ]
    with pytest.raises(bg.NotFoundError, match=r"there are position \[m\] of node 4"):
        log.series("slope")
    with pytest.raises(bg.UsageError, match="never ends"):
        bg.load("sim:gca")


def test_arrays_that_grow_lose_nothing(bg, tmp_path, monkeypatch):
    monkeypatch.setattr(bg._recording, "_FIRST_CAPACITY", 1000)
    steps = [i % 40000 for i in range(50_000)]
    lines = (
        f"({i / 1000:.6f}) can0 184#{n.to_bytes(8, 'little').hex()}\n" for i, n in enumerate(steps)
    )
    (tmp_path / "a.log").write_text("".join(lines))
    position = bg.load(tmp_path / "a.log", device="gca@4").series("position", node=4)
    assert (position.value * 1e4).round().tolist() == steps


@pytest.mark.parametrize("call", ["bus.read()", "bus.get(77, '1000')"])
def test_ctrl_c_ends_a_blocking_call_and_the_bus_lives_on(site, cleanup, call):
    script = f"""if True:
        import busgauge, signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        bus = busgauge.Twins("gsh@9", fast=False)
        bus.start()
        bus.power(9, False)
        while bus.read().status != "stale":
            pass
        if "get" in {call!r}:
            bus = busgauge.Twins("gsh@9", fast=False, timeout=60)
        try:
            print("waiting", flush=True)
            {call}
        except KeyboardInterrupt:
            bus.power(9, True)
            print("interrupted", bus.read().status if "read" in {call!r} else "ok")
        """
    child = subprocess.Popen(
        [sys.executable, "-c", script],
        env=os.environ | {"PYTHONPATH": str(site)},
        stdout=subprocess.PIPE,
        text=True,
    )
    cleanup.enter_context(child)
    cleanup.callback(child.kill)
    assert child.stdout.readline() == "waiting\n"
    wait_until(lambda: ") S " in Path(f"/proc/{child.pid}/stat").read_text())
    child.send_signal(signal.SIGINT)
    assert child.communicate(timeout=PATIENCE_S / 2)[0].startswith("interrupted ")
    assert child.returncode == 0


def test_another_thread_interrupts_and_closes(bg):
    bus = bg.Twins("gsh@9")
    bus.start()
    bus.power(9, False)
    bus.step(10)
    threading.Timer(0.05, bus.interrupt).start()
    with pytest.raises(bg.Interrupted):
        bus.read()
    threading.Timer(0.05, bus.close).start()
    with pytest.raises((bg.Interrupted, bg.UsageError)):
        bus.read()
    assert bus.closed


def test_a_bus_fits_in_select(bg):
    with bg.open("sim:gsh,position=1.5") as bus:
        bus.start()
        [sample, *_] = wait_until(lambda: select.select([bus], [], [], 1)[0] and bus.read_many(0))
    assert sample.value == 1.5


def test_the_manuals_tests_pass_with_the_plugin(site, tmp_path):
    need("canopen")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    (tmp_path / "test_manual.py").write_text("\n".join(b for b in blocks if "def test_" in b))
    env = {"PYTHONPATH": site, "BUSGAUGE": PROGRAM}
    assert "2 passed" in tool(sys.executable, "-m", "pytest", "-q", cwd=tmp_path, env=env)
