"""zero and preset, judged by the twins' true inputs, the manuals' frames and other masters."""

import math
import struct

import pytest

from tests.commission.wire import SAVE
from tests.support import soem
from tests.support.peers import need
from tests.support.program import refusal, run
from tests.support.veth import on_veth

UNLOADED = "fx=0,fy=0,mx=0,my=0,mz=0"


def test_a_gca_preset_is_the_manuals_frame_and_outlasts_the_power(watch):
    source, bus = watch("gca,position=1.25")
    run("preset", source, 4, "position", "300mm", "--dry-run")
    assert bus.changes(4) == []
    assert "position now reads 300 mm" in run("preset", source, 4, "position", "300mm").stdout
    assert bus.changes(4) == ["604 23 10 60 01 B8 0B 00 00", f"604 {SAVE}"]  # §6.3.5
    bus.sim.command("set 4 position 1.75")
    bus.power_cycle(4)
    bus.settles_at(8000, 4, 0x6004)


def test_a_half_redundant_gsh_is_zeroed_as_in_example_6(watch):
    source, bus = watch("gsh-half,position=2.276,position2=2.272")
    run("zero", source, 127)
    assert bus.changes(127) == [
        "67F 23 10 60 01 00 00 00 00",
        "67F 23 10 60 02 00 00 00 00",
        f"67F {SAVE}",
    ]
    assert [bus.get(127, 0x6020, element) for element in (1, 2)] == [0, 0]


def test_nothing_is_written_while_one_half_has_a_fault(watch):
    source, bus = watch("gca-dual,position=1")
    bus.sim.command("fault 5 wire-break on")
    assert "node 5: position has a fault" in refusal("zero", source, 4, status=1)
    assert bus.changes(4) == []


@pytest.mark.parametrize(
    ("model", "node", "channels"),
    [
        ("gca", 4, 1),
        ("gca-red", 4, 1),
        ("gca-dual", 5, 2),
        ("gsh", 127, 1),
        ("gsh-half", 127, 2),
        ("gsh-dual", 126, 2),
    ],
)
def test_every_element_follows_the_wire_from_the_preset_on(bench, model, node, channels):
    bench.run("preset", f"{model},position=1.2", node, "position", "-0.5")
    assert list(bench.read(f"{model},position=1.45").values()) == [-0.25] * channels
    bench.run("zero", f"{model},position=1", node)
    assert list(bench.read(f"{model},position=1.45").values()) == [0.45] * channels


def test_a_sensor_of_the_same_model_is_no_redundant_half(bench):
    twins = "gca,position=1+gca@5,position=2"
    bench.run("zero", twins, 4)
    assert bench.read(twins) == {(4, "position"): 0, (5, "position"): 2}


def test_alone_and_no_save(bench):
    bench.run("zero", "gca-dual,position=1", 4, "--alone")
    bench.run("zero", "gca-dual,position=1", 5, "--no-save")
    assert [bench.get("gca-dual,position=1", node, "6004") for node in (4, 5)] == ["0", "10000"]


def test_a_preset_goes_by_the_step_in_force(bench):
    bench.run("set", "gca", 4, "6000", 4, "--save")
    bench.run("preset", "gca,position=1", 4, "position", "30cm")
    assert bench.get("gca,position=1", 4, "6004") == "300"  # §6.3.5, at 1 mm


def test_a_slope_is_preset_even_with_its_offsets_switched_off(bench):
    twin = "gca-red-incl,position=1,slope={}"
    bench.run("set", twin.format(0), 4, "6911", 0, "--save")
    bench.run("preset", twin.format(math.radians(10)), 4, "slope", "-45deg")
    moved = twin.format(math.radians(30))
    assert [bench.get(moved, 4, name) for name in ("6910", "7110", "6004")] == [
        "-250",
        "-250",
        "10000",
    ]


@pytest.mark.parametrize("value", ["90deg", "90 °", "0.25rev", "1.5708", "1570.8mrad"])
def test_a_quarter_turn(bench, value):
    bench.run("preset", "cev58,position=7", 1, "position", value)
    angle = bench.read("cev58,position=17")[1, "position"]
    assert angle == pytest.approx(math.pi / 2 + 10, abs=2 * math.pi / 4096)


@pytest.mark.parametrize(("model", "node"), [("gsv6", 64), ("gsv61", 1)])
def test_one_bridge_is_zeroed_and_the_others_are_not(bench, model, node):
    bench.run("zero", f"{model},ch1=0.5,ch2=0.5", node, "ch2")
    values = bench.read(f"{model},ch1=0.75,ch2=0.75")
    assert (values[node, "ch1"], values[node, "ch2"]) == pytest.approx((0.75, 0.25), abs=2e-4)


@pytest.mark.parametrize(("model", "node"), [("gsv6-ft", 64), ("k6d55", 1)])
def test_a_tool_is_tared_and_a_preset_load_is_undone_by_zero(bench, model, node):
    def twin(fz):
        return f"{model},{UNLOADED},fz={fz}"

    bench.run("preset", twin(-120), node, "fz", "0.05kN")
    assert bench.read(twin(-100))[node, "fz"] == pytest.approx(70, abs=0.2)
    assert "takes them all" in bench.run("zero", twin(-120), node, "fz").stdout
    assert bench.read(twin(-100))[node, "fz"] == pytest.approx(20, abs=0.2)


def test_a_zero_that_the_device_will_forget_is_told(bench):
    assert "ends with the power" in bench.run("zero", "gsv6,save-zero=off", 64).stdout


@pytest.mark.parametrize(
    ("model", "node"), [("gca-incl", 4), ("gsh", 127), ("gsv6", 64), ("k6d55", 1), ("cev58", 1)]
)
def test_a_moving_sensor_can_be_zeroed(model, node):
    assert "now reads" in run("zero", f"sim:{model}", node, "--fast").stdout


@pytest.mark.parametrize(
    ("twins", "arguments", "status", "words"),
    [
        ("gca", (4, "position", "90deg"), 2, "deg does not fit position of node 4; give it in m,"),
        ("cev58", (1, "position", "3mm"), 2, "give it in rad, deg, rev"),
        ("gca", (4, "position", "3furlong"), 2, "unknown unit 'furlong'"),
        ("gca", (4, "position", "1,5m"), 2, "decimal point"),
        ("gca", (4, "position", "nan"), 2, "is no value"),
        ("gca", (4, "position", "1e308km"), 1, "out of range"),
        ("gca", (4, "slope", "0"), 1, "no channel 'slope' that can be preset; it has position"),
        ("gca-incl", (4, "slope", "361deg"), 1, "takes -360 deg to 360 deg"),
        ("gsh-half", (127, "position", "33m"), 1, "takes -32.768 m to 32.767 m"),
        ("cev58-single", (1, "position", "360deg"), 1, "takes 0 deg to 359.91211 deg"),
        ("cev58", (1, "position", "-1deg"), 1, "out of range"),
        ("gca", (9, "position", "0"), 1, "node 9 does not answer"),
    ],
)
def test_refusals(twins, arguments, status, words):
    assert words in refusal("preset", f"sim:{twins}", *arguments, "--fast", status=status)


def test_two_sensors_at_one_id_are_not_both_zeroed(bench):
    result = bench.run("zero", "gca+gca", 4, status=1)
    assert "separate them with `address`" in result.stderr
    assert result.stdout == ""


@on_veth
def test_soem_finds_the_preset_in_the_scaling_that_was_waiting_for_a_save(veth):
    sim = veth.start_sim("cev58,position=3")
    run("set", veth.source, 1, "6001", 3600)
    run("preset", veth.source, 1, "position", "90deg")
    sim.command(f"set 1 position {3 + math.pi}")
    sim.command("power 1 cycle")
    device = soem.scan(veth).slaves[0]
    assert struct.unpack("<I", device.sdo_read(0x6004, 0))[0] == pytest.approx(2700, abs=1)


# Other vendors' devices, played by python-canopen ------------------------------------------------


def stranger(network, device_type, entries, reaction):
    """Node 9, with `entries` as {(index, subindex): (type, value)}. Gives it and its writes."""
    canopen = need("canopen")
    od = canopen.objectdictionary
    dictionary = canopen.ObjectDictionary()
    for (index, subindex), (kind, value) in {(0x1000, 0): ("U32", device_type), **entries}.items():
        entry = od.ODVariable(f"{index:X}.{subindex}", index, subindex)
        kinds = {"U8": 5, "U16": 6, "U32": 7, "I16": 3, "I32": 4, "F32": 8}
        entry.data_type, entry.default = kinds[kind], value
        if index not in dictionary:
            dictionary.add_object(od.ODRecord(f"{index:X}", index))
        dictionary[index].add_member(entry)
    node, writes = network.create_node(9, dictionary), []

    def written(index, subindex, od, data):
        writes.append((index, od.decode_raw(data)))
        target = reaction.get(index)
        if target:
            dictionary[target[0]][target[1]].default = 0 if data == b"zero" else writes[-1][1]

    node.add_write_callback(written)
    return writes


STORE = {(0x1010, 1): ("U32", 1)}
SAVED = (0x1010, 0x65766173)
ROTARY = {
    (0x6000, 0): ("U16", 4),
    (0x6001, 0): ("U32", 1000),
    (0x6002, 0): ("U32", 8000),
    (0x6003, 0): ("U32", 0),
    (0x6004, 0): ("U32", 4321),
}
LINEAR = {(0x6003, 0): ("I32", 0), (0x6004, 0): ("I32", 77), (0x6005, 1): ("U32", 5000)}
LATERAL = {
    (0x6000, 0): ("U16", 10),
    (0x6020, 0): ("I16", 55),
    (0x6021, 0): ("U8", 1),
    (0x6022, 0): ("I16", 0),
}
ANALOG = {(0x6125, 1): ("U32", 0), (0x6130, 0): ("U8", 1), (0x6130, 1): ("F32", 3.5)}
PRESETS = {0x6003: (0x6004, 0), 0x6022: (0x6020, 0), 0x6125: (0x6130, 1)}


@pytest.mark.parametrize(
    ("device_type", "entries", "command", "expected"),
    [
        (0x20196, ROTARY | STORE, ("preset", "position", "90deg"), [(0x6003, 250), SAVED]),
        (0x80196, LINEAR, ("preset", "position", "-1mm"), [(0x6003, -200)]),
        (
            0x2019A,
            LATERAL | STORE,
            ("preset", "slope_lateral", "1.5deg"),
            [(0x6021, 3), (0x6022, 150), SAVED],
        ),
        (0x20194, ANALOG | STORE, ("zero",), [(0x6125, 0x6F72657A), SAVED]),
    ],
)
def test_a_stranger_is_set_by_its_profile(watch, device_type, entries, command, expected):
    source, bus = watch("gca")
    writes = stranger(bus.network, device_type, entries, PRESETS)
    result = run(command[0], source, 9, *command[1:], "--timeout", 3000)
    assert writes == expected
    assert ('it has no "save"' in result.stdout) == (SAVED not in expected)


def test_a_preset_that_has_no_effect_is_a_failure_and_is_not_saved(watch):
    source, bus = watch("gca")
    writes = stranger(bus.network, 0x20196, ROTARY | STORE, {})
    result = run("zero", source, 9, "--timeout", 3000, status=1)
    assert writes == [(0x6003, 0)]
    assert "node 9: wrote 6003:0 = 0\n" in result.stdout
    assert "incomplete" in result.stdout
    assert "took the zero, but position reads 27.149644 rad" in result.stderr
