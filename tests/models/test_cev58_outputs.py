"""The incremental tracks of cev58-inc (section 9.3 of its manual), as `sim --vcd` writes them."""

import itertools
import math
import struct

import pytest

from tests.support import soem
from tests.support.program import refusal, wait_until
from tests.support.veth import on_veth

K1_LEADS = ["00", "10", "11", "01"]


def read_vcd(path, scope="node1"):
    """[(time, "K1 K2 K0" as three characters)], with an item for each change in that scope."""
    header, body = path.read_text().split("$enddefinitions $end")
    assert "$timescale 1 ns $end" in header
    declared = header.split(f"$scope module {scope} $end")[1].split("$upscope")[0]
    names = {words[3]: words[4] for words in map(str.split, declared.strip().splitlines())}
    now, levels, changes = 0, {}, {}
    for word in body.split():
        if word[0] == "#":
            assert int(word[1:]) >= now
            now = int(word[1:])
        elif word[1:] in names:
            levels[names[word[1:]]] = word[0]
            changes[now] = "".join(levels.get(name, "x") for name in ("K1", "K2", "K0"))
    return list(changes.items())


def count(changes):
    """What a quadrature counter shows after each change; a skipped state fails the test."""
    phases = [K1_LEADS.index(levels[:2]) for _, levels in changes]
    steps = [{1: 1, 3: -1}[(b - a) % 4] for a, b in itertools.pairwise(phases)]
    return list(itertools.accumulate(steps, initial=0))


def grow(path, size):
    target = path.stat().st_size + size
    wait_until(lambda: path.stat().st_size > target, "the file to grow")


@on_veth
def test_edges_follow_each_shaft(veth, tmp_path):
    path = tmp_path / "tracks.vcd"
    twins = [f"cev58-inc,position=ramp:{10 * math.tau}:0", "cev58", "cev58-inc,position=sine:1:20"]
    sim = veth.start_sim(*twins, "--vcd", path)
    grow(path, 500_000)
    assert sim.stop().status == 0

    # 1024 pulses at ten revolutions a second, from the middle of the zero pulse.
    changes = read_vcd(path)
    assert len(changes) > 4096
    assert count(changes) == list(range(len(changes)))
    for number, (time_ns, levels) in enumerate(changes):
        assert time_ns == pytest.approx(max(number - 0.5, 0) * 1e9 / 40960, abs=150)
        assert (levels == "111") == (levels[2] == "1") == (number % 4096 == 0)

    changes = read_vcd(path, "node3")
    for (time_ns, _), counted in zip(changes, count(changes), strict=True):
        angle = math.sin(math.tau * 20 * time_ns / 1e9)
        assert counted == pytest.approx(angle / math.tau * 4096, abs=0.55)


@on_veth
def test_settings_shape_the_tracks(veth, tmp_path):
    path = tmp_path / "tracks.vcd"
    sim = veth.start_sim(*["cev58-inc,position=1"] * 3, "--vcd", path)
    for condition, device in enumerate(soem.scan(veth).slaves, 1):
        device.sdo_write(0x2400, 0, struct.pack("<H", condition % 2))
        device.sdo_write(0x2401, 0, struct.pack("<I", 90))
        device.sdo_write(0x2402, 0, struct.pack("<H", condition))
        device.sdo_write(0x1010, 1, b"save")
        device.sdo_write(0x2403, 0, struct.pack("<H", 1))
    for node in (1, 2, 3):
        sim.command(f"power {node} off")
        sim.command(f"power {node} on")
        sim.command(f"set {node} position ramp:{50 * math.tau}")
    grow(path, 100_000)
    sim.stop()

    for condition, during_k0 in enumerate(["011", "101", "001"], 1):
        changes = read_vcd(path, f"node{condition}")
        changes = changes[[levels for _, levels in changes].index("zzz") + 1 :]
        direction = -1 if condition % 2 else 1
        assert len(changes) > 360
        assert count(changes) == [direction * number for number in range(len(changes))]
        for number, (_, levels) in enumerate(changes):
            assert (levels == during_k0) == (levels[2] == "1") == (number % 360 == 0)


@on_veth
def test_a_file_that_cannot_be_written_is_reported(veth, tmp_path):
    def refused(twin, path, status):
        return refusal(
            "sim", twin, "--listen", f"ecat:{veth.far_end}", "--vcd", path, status=status
        )

    assert "cev58-inc" in refused("cev58", tmp_path / "none.vcd", 2)
    assert not (tmp_path / "none.vcd").exists()
    assert "No such file" in refused("cev58-inc", tmp_path / "missing" / "a.vcd", 1)
    result = veth.start_sim("cev58-inc", "--vcd", "/dev/full").wait()
    assert result.status == 1
    assert "cannot write /dev/full: No space" in result.stderr
