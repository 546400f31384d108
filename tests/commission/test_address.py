"""address, judged by the manuals' frames, python-canopen and the next power-on."""

import pytest

from tests.commission.wire import SAVE
from tests.support.program import refusal, run


def test_a_gca_moves_as_in_section_6_3_1(watch):
    source, bus = watch("gca,serial=77")
    assert "would write 3001:0" in run("address", source, 4, 9, "--dry-run").stdout
    assert bus.changes(4) == []
    run("address", source, 4, 9)
    assert bus.changes(9) == ["604 2F 01 30 00 09 00 00 00", f"604 {SAVE}", "000 81 04"]
    bus.power_cycle(9)
    assert bus.get(9, 0x1018, 4) == 77


def test_a_gsh_takes_examples_2_and_1_and_stays_at_its_neighbours_rate(watch):
    source, bus = watch("gsh", "gca")
    result = run("address", source, 127, "--id", 6, "--new-bitrate", "500k")
    assert "counts from its next power-on" in result.stdout
    assert bus.changes(6) == [
        "67F 2F 01 30 00 06 00 00 00",
        f"67F {SAVE}",
        "000 81 7F",
        "606 2F F2 20 00 02 00 00 00",
        "606 2F F3 20 00 02 00 00 00",
        f"606 {SAVE}",
    ]


def test_twins_at_one_id_are_separated_and_everybody_runs_on(watch):
    source, bus = watch("gca,serial=11", "gca,serial=22", "gsh")
    bus.network.nmt.send_command(0x01)
    bus.hears(0x184)
    run("address", source, 4, 6, "--serial", 22, "--dry-run")
    assert bus.changes(127) == []
    run("address", source, 4, 6, "--serial", 22)
    changes = bus.changes(127)
    assert changes[:3] == ["000 02 04", "7E5 11 06 00 00 00 00 00 00", "7E5 17" + " 00" * 7]
    assert {change[7:9] for change in changes if change.startswith("000")} == {"04", "06"}
    assert [bus.get(node, 0x1018, 4) for node in (4, 6)] == [11, 22]
    for node in (4, 6, 127):
        bus.hears(0x180 + node)


def test_a_failed_selection_leaves_the_node_running(watch):
    source, bus = watch("gca")
    bus.network.nmt.send_command(0x01)
    bus.hears(0x184)
    result = run("address", source, 4, 6, "--lss", "--serial", 5, status=1)
    assert "does not answer to LSS" in result.stderr
    assert "sent NMT stop" in result.stdout
    bus.hears(0x184)


def test_a_serial_adapter_follows_a_lone_sensor_to_its_new_rate(start_sim):
    sim = start_sim("gsh", link="slcan")
    result = run("address", sim.source, 127, "--bitrate", 250000, "--new-bitrate", 125000)
    assert "now answers at 125000" in result.stdout
    assert run("get", sim.source, 127, "2100", "--bitrate", 125000).stdout == "4\n"


@pytest.mark.parametrize(
    ("twins", "arguments", "after"),
    [
        ("gca+gsh", (4, "--id", 5), [(100001, 5), (100002, 127)]),
        ("gca+gsh", (4, 5, "--lss"), [(100001, 5), (100002, 127)]),
        ("gca+gsh", (4, 4), [(100001, 4), (100002, 127)]),
        ("gsh+gsh", (127, 3, "--serial", 100001), [(100001, 3), (100002, 127)]),
        ("gsh@4+gca", (4, 3, "--serial", 100002), [(100001, 4), (100002, 3)]),
        ("gsv6+gsh@64", (64, 3, "--serial", 100002), [(100001, 64), (100002, 3)]),
        ("gca+gsh@255", (255, 8), [(100001, 4), (100002, 8)]),
        ("gca@255+gsh@255", (255, 8, "--serial", 100001), [(100001, 8), (100002, 255)]),
        ("gca-dual", (5, 9, "--lss"), [(100001, 4), (100001, 9)]),
        ("gsh-dual", (126, 9, "--lss"), [(100001, 9), (100001, 127)]),
    ],
)
def test_the_next_power_on_has_the_new_ids(bench, twins, arguments, after):
    bench.run("address", twins, *arguments)
    assert bench.nodes(twins) == after


@pytest.mark.parametrize("way", [(), ("--lss",)])
@pytest.mark.parametrize(("model", "node"), [("gca", 4), ("gsh", 127)])
def test_the_next_power_on_has_the_new_rate(bench, model, node, way):
    result = bench.run("address", model, node, 20, "--new-bitrate", "1M", *way)
    assert "now answers at 1000000" in result.stdout
    assert bench.nodes(model, "--bitrate", 1000000) == [(100001, 20)]
    assert bench.nodes(model, "--bitrate", 250000) == []


def test_a_rate_that_waits_for_the_power_survives_a_change_of_id(watch):
    source, bus = watch("gca", "gsh")
    bus.node(4).sdo.download(0x3000, 0, b"\x02")
    run("address", source, 4, 5, "--bitrate", 250000)
    assert bus.get(5, 0x3000, 0, "B") == 2
    # Where the bus's own rate is unknown, the restart takes it out of reach.
    assert "stored bit rate is 500000" in run("address", source, 5, 6, status=1).stderr


@pytest.mark.parametrize(
    ("twins", "arguments", "status", "words"),
    [
        ("gca+gsh", (4, 127), 1, "the node ID 127 is in use"),
        ("gca+gsh@255", (255, 4), 1, "the node ID 4 is in use"),
        ("gsv6", (64, 5), 1, "a GSV-6 cannot be readdressed on the bus"),
        ("gsh", (127, "--new-bitrate", "10k"), 1, "its lowest is 20000"),
        ("gca", (4, 5, "--serial", 7), 1, "those that answer have 100001"),
        ("gca", (255, 5), 1, "no device without a node ID"),
        ("gca@255+gca@255", (255, 5), 1, "100001, 100002; choose the one to change with --serial"),
        ("gca,serial=1+gca,serial=1", (4, 5), 1, "cannot be told apart"),
        ("gca", (9, 5), 1, "node 9 does not answer"),
        ("cev58", (1, 2), 2, "its position on the cable"),
        ("gca", (4,), 2, "give the new address"),
        ("gca", (4, 128), 2, "1 to 127"),
        ("gca", (4, 5, "--id", 6), 2, "once"),
        ("gca", (4, "--new-bitrate", "333k"), 2, "no CANopen bit rate"),
    ],
)
def test_refusals(twins, arguments, status, words):
    assert words in refusal("address", f"sim:{twins}", *arguments, "--fast", status=status)
