"""What `set` adds to a plain write: units, reminders, --save, --dry-run and the TR gear."""

import math

import pytest

from tests.support.program import refusal, run


@pytest.mark.parametrize(
    ("twin", "node", "name", "text", "held"),
    [
        ("gca", 4, "1017", "250ms", "250"),
        ("gca", 4, "1800:5", "1.5s", "1500"),
        ("gca", 4, "1801:3", "2ms", "20"),
        ("gca", 4, "6005:1", "0.1mm", "100000"),
        ("gca", 4, "6010:1", "300mm", "3000"),
        ("gca", 4, "2101:3", "-1in", "-254"),
        ("gca-incl", 4, "6800", "0.01deg", "10"),
        ("gca-incl", 4, "6814", "2.5deg", "25"),
        ("gsh", 127, "6010:1", "300mm", "300"),
        ("gsv6", 64, "6114:1", "10ms", "10000"),
        ("gsv61", 1, "2036:1", "2mV/V", "200"),
        ("k6d55", 1, "6127:3", "0.0125kN", "12.5"),
        ("cev58", 1, "6003", "90deg", "1024"),
    ],
)
def test_units(bench, twin, node, name, text, held):
    bench.run("set", twin, node, name, text, "--save")
    assert bench.get(twin, node, name) == held


@pytest.mark.parametrize(
    ("twin", "arguments", "status", "words"),
    [
        ("gca", (4, "1017", "3mm"), 2, "give it in s, ms, us"),
        ("gca", (4, "1017", "2.5ms"), 1, "steps of 1 ms"),
        ("gca", (4, "1017", "70s"), 1, "65535"),
        ("gca", (4, "2103", "5mm"), 2, "has no known unit"),
        ("cev58", (1, "gear", "1/0"), 2, "is no gear"),
        ("cev58", (1, "gear", "2m:0"), 2, "above 0"),
        ("cev58", (1, "gear", "2m:100:1deg"), 2, "does not fit"),
        ("cev58", (1, "gear", "360deg:100"), 2, "what one step is"),
        ("cev58", (1, "gear", "256001"), 1, "numerator ends at 256000"),
        ("cev58", (1, "gear", "2m:1"), 1, "steps is out of range"),
    ],
)
def test_refusals(twin, arguments, status, words):
    assert words in refusal("set", f"sim:{twin}", *arguments, "--fast", status=status)


@pytest.mark.parametrize(
    ("twin", "arguments", "words"),
    [
        ("gca", (4, "1017", 100), "only once it is saved"),
        ("gca", (4, "3001", 9), "a save and a reset"),
        ("gsh", (127, "1800:2", 1), "does not store this"),
        ("cev58", (1, "6001", 3600), "takes effect only with a save"),
        ("gsv61", (1, "2021:2", 5), "written to 2020:1"),
        ("gca", (4, "1017", 100, "--save"), None),
        ("gca", (4, "1010:1", "save"), None),
        ("gsv6", (64, "1017", 100), None),
        ("gsv61", (1, "6126:1", 5), None),
        ("cev58", (1, "6003", 5), None),
    ],
)
def test_reminders(twin, arguments, words):
    said = run("set", f"sim:{twin}", *arguments, "--fast").stderr
    assert words in said if words else said == ""


def test_a_refused_remapping_names_the_step_that_is_missing(tmp_path):
    """The steps are those of the GCA's manual, 7.4.1."""
    gca, options = ("set", "sim:gca", 4), ("--fast", "--state", tmp_path)
    remap = (*gca, "1A00:1", "0x60040020", *options)
    assert "set 1800:1 to 0x80000184" in run(*remap, status=1).stderr
    assert "set 1800:1 to 0x80000184" in run(*gca, "1800:3", 100, *options, status=1).stderr
    run(*gca, "1800:1", "0x80000184", "--save", *options)
    assert "set 1A00:0 to 0 first" in run(*remap, status=1).stderr
    run(*gca, "1A00:0", 0, "--save", *options)
    run(*remap)


def test_a_dry_run_writes_nothing(watch):
    source, bus = watch("gca")
    assert "= 250" in run("set", source, 4, "1017", "250ms", "--save", "--dry-run").stdout
    assert bus.changes(4) == []


@pytest.mark.parametrize(
    ("gear", "held"),
    [
        ("2000mm:607682", (5521709, 4096, 1)),  # the manual's §9.2.2.2
        ("2m:607682:10um", (5521709, 4096, 1)),
        ("10000000:10000000/3600", (10000000, 25000, 9)),  # its §9.5.2.2
        ("3600:3.4", (3600, 17, 5)),
        ("8192/2", (16777216, 4096, 1)),
    ],
)
def test_gears(bench, gear, held):
    bench.run("set", "cev58", 1, "gear", gear)
    found = [int(bench.get("cev58", 1, name)) for name in ("2000", "2002", "2003", "2004")]
    assert found == [1, *held]


def test_a_measured_gear_counts_the_travel_in_hundredths_and_keeps_its_direction(bench):
    bench.run("set", "cev58", 1, "6000", 1, "--save")
    bench.run("set", "cev58", 1, "gear", "2000mm:607682")
    bench.run("zero", "cev58,position=0", 1)
    travelled = f"cev58,position={-607682 / 4096 * 2 * math.pi}"
    assert int(bench.get(travelled, 1, "6004")) == pytest.approx(200000, abs=1)
