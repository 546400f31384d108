"""Every model: a peer changes every setting, and finds them all again in a fresh twin."""

import pytest

from tests.config.backups import assert_holds, remap, saved, set_all, writes
from tests.support import soem
from tests.support.peers import need
from tests.support.program import wait_until
from tests.support.veth import on_veth

canopen = need("canopen")
SAVE = (0x1010, 1, "s", b"save")
PATIENT = ("--timeout", 3000)


def gca(model):
    """The settings that it stores, and those that it does not."""
    kept = [
        (0x1005, 0, "I", 0x81),
        (0x1014, 0, "I", 0xC4),
        (0x1017, 0, "H", 700),
        (0x1029, 1, "B", 0),
        (0x1029, 2, "B", 1),
        (0x1F80, 0, "I", 8),
        (0x2103, 0, "B", 55),
        (0x2105, 0, "B", 33),
        (0x2119, 0, "B", 0),
        (0x6000, 0, "H", 5),
        (0x2102, 1, "B", 1),
        (0x6002, 0, "I", 4000),
        (0x6005, 1, "I", 500000),
        (0x6005, 2, "I", 2000000),
    ]
    kept += [(0x2196, 0, "I", 0xC0FFEE), (0x2603, 0, "H", 12)]
    for number, cob_id in enumerate([0x1C4, 0x2C4]):
        steps = remap(number, cob_id, [0x21110110, 0x65030010, 0x20000120])
        kept += [(0x1800 + number, 1, "I", 1 << 31), *steps[1:-1], (0x1800 + number, 3, "H", 600)]
        kept += [(0x1800 + number, 2, "B", 255), (0x1800 + number, 5, "H", 250 + number)]
        kept += [steps[-1]]
    if "red" in model:
        kept += [(0x2102, 2, "B", 0)]  # against what 6000h has just done to it
    if "incl" in model:
        kept += [(0x1029, 3, "B", 2), (0x6800, 0, "H", 10), (0x6911, 0, "B", 3)]
        kept += [(0x6914, 0, "i", -35000)]  # too much for its 16-bit alias
    if model == "gca-red-incl":
        kept += [(0x7111, 0, "B", 1), (0x7114, 0, "i", 123)]
    return kept, []


def gsh(model):
    kept = [(0x1017, 0, "H", 900), (0x1800, 5, "H", 40), (0x1801, 5, "H", 300)]
    kept += [(0x4000, 0, "B", 2), (0x5000, 0, "B", 1), (0x6005, 1, "I", 500000)]
    lost = [(0x1005, 0, "I", 0x82), (0x1A00, 1, "I", 0x60200120), (0x1A01, 1, "I", 0x60200910)]
    lost += [(0x1800 + n, sub, kind, 7) for n in (0, 1) for sub, kind in ((2, "B"), (3, "H"))]
    if model == "gsh-half":
        lost += [(0x1A00, 2, "I", 0x60200220), (0x1A01, 2, "I", 0x60200A10)]
    return kept, lost


def analog(channels):
    steps = [(0x6114, 1, "I", 20000)]
    for channel in channels:
        steps += [(0x6126, channel, "f", 10.1 * channel), (0x6127, channel, "f", -0.1 * channel)]
        steps += [(0x6131, channel, "I", 0x00210000)]
    return steps


def gsv6(model):
    kept = [(0x1017, 0, "H", 800), (0x1802, 5, "H", 125), (0x611C, 1, "B", 0), *analog(range(1, 8))]
    for n in range(3):
        kept += remap(n, 0x400001C0 + 0x100 * n, [0x61300120 + 0x100 * n, 0x61500108, 0x61500208])
    kept += [(0x6112, channel, "B", 10 if channel < 5 else 0) for channel in range(1, 7)]
    if model == "gsv6-ft":
        kept += [(0x2021, 8 + axis, "f", 0.01 + axis) for axis in range(3)] + [(0x2020, 1, "B", 0)]
    return kept, []


CAN_MODELS = [
    *[(model, 4, gca) for model in ("gca", "gca-incl", "gca-red", "gca-red-incl")],
    ("gca-dual", 5, gca),
    ("gsh", 127, gsh),
    ("gsh-half", 127, gsh),
    ("gsh-dual", 126, gsh),
    ("gsv6", 64, gsv6),
    ("gsv6-ft", 64, gsv6),
]


@pytest.mark.parametrize("link", ["socketcand"])
@pytest.mark.parametrize(("model", "node", "settings"), CAN_MODELS)
def test_can_round_trip(busgauge, start_sim, connect, tmp_path, model, node, settings):
    kept, lost = settings(model)
    folder, only = tmp_path / "backup", ("--node", node, *PATIENT)
    old = start_sim(f"{model},serial=11")
    network = connect(old)
    set_all(network.add_node(node, canopen.ObjectDictionary()).sdo.download, lost + kept)
    network.disconnect()
    busgauge("config", "save", old.source, "-o", folder, *only)

    dictionary = canopen.import_od(str(folder / f"node-{node}.dcf"))
    assert dictionary.node_id == node
    assert dictionary[0x1017].value == next(step[3] for step in kept if step[0] == 0x1017)
    assert dictionary[0x1018][4].value == 11

    new = start_sim(f"{model},serial=22")
    busgauge("config", "diff", new.source, folder, *only, status=3)
    planned = busgauge("config", "apply", new.source, folder, *only, "--dry-run")
    applied = busgauge("config", "apply", new.source, folder, *only)
    if settings is not gsv6:  # one write to 6112h changes several channels
        assert writes(planned, "would write") == writes(applied)
    assert "serial number is 22, and the backup's is 11" in applied.stdout
    assert "zero point must be taught again" in applied.stdout
    assert busgauge("config", "diff", new.source, folder, *only).csv() == []
    assert writes(busgauge("config", "apply", new.source, folder, *only)) == []

    network = connect(new)
    peer = network.add_node(node, canopen.ObjectDictionary()).sdo
    assert_holds(peer.upload, lost + kept)
    booted = []
    network.subscribe(0x700 + node, lambda _, data, __: booted.append(data[0]))
    new.command(f"power {node} cycle")
    wait_until(lambda: 0 in booted, "the boot-up")
    assert_holds(peer.upload, kept)
    network.disconnect()

    # What the power cycle took is just what apply said that it would.
    rows = busgauge("config", "diff", new.source, folder, *only, status=3 if lost else 0).csv()
    taken = {row["object"][:4] if row["object"][:3] == "1A0" else row["object"] for row in rows}
    named = {line.split()[5] for line in applied.stdout.splitlines() if "cannot keep" in line}
    assert taken == named


def gsv61(model):
    kept = [*analog(range(1, 7)), (0x6112, 6, "B", 0), (0x1A00, 0, "B", 0)]
    kept += [(0x1A00, 1, "I", 0x91000120), (0x1A00, 2, "I", 0x61300220), (0x1A00, 0, "B", 2)]
    for channel in range(1, 7):
        kept += [(0x2036, channel, "I", 100), (0x2035, channel, "f", 0.1 * channel)]
        kept += [(0x6148, channel, "f", -900.5), (0x6149, channel, "f", 900.25)]
    for slot in (2, 3) if model == "k6d55" else (1, 2):
        basic, extended = 0x2020 + slot, 0x202A + slot
        kept += [(basic, 1, "I", 7000 + slot), (basic, 17, "I", 1), (extended, 1, "s", b"Wrist B")]
        kept += [(basic, sub, "f", sub / 7 + slot) for sub in range(2, 56) if sub != 17]
        kept += [(extended, sub, "B", sub % 6 + 1) for sub in range(8, 20)]
        kept += [(extended, sub, "f", -sub / 3) for sub in range(20, 56)]
        kept += [(extended, 56, "B", 9), (extended, 57, "B", 4), (extended, 58, "H", 2025)]
        kept += [(0x2020, 1, "B", slot)]
    kept += [(0x2020, 1, "B", 1)]
    return kept, [(0x10F1, 1, "I", 2), (0x10F1, 2, "H", 9), (0x1C33, 1, "H", 0)]


def cev58(model):
    turns = 1 if model == "cev58-single" else 8
    kept = [(0x6000, 0, "H", 1), (0x6001, 0, "I", 1000), (0x6002, 0, "I", 1000 * turns)]
    kept += [(0x2000, 0, "H", 1), (0x2001, 0, "H", 1), (0x2002, 0, "I", 3600)]
    kept += [(0x2003, 0, "I", 25), (0x2004, 0, "I", 9), (0x2005, 0, "H", 200), (0x2006, 0, "I", 5)]
    if model == "cev58-inc":  # and this one ends in the other mode
        kept += [(0x2400, 0, "H", 1), (0x2401, 0, "I", 500), (0x2402, 0, "H", 2)]
        kept += [(0x2000, 0, "H", 0)]
    return kept, [(0x1C13, 1, "H", 0x1A02)]


@pytest.mark.parametrize(
    ("model", "settings"),
    [("gsv61", gsv61), ("k6d55", gsv61)]
    + [(model, cev58) for model in ("cev58", "cev58-single", "cev58-inc")],
)
@on_veth
def test_ethercat_round_trip(veth, busgauge, tmp_path, model, settings):
    kept, lost = settings(model)
    folder = tmp_path / "backup"
    old = veth.start_sim(f"{model},serial=11")
    master = soem.scan(veth)
    set_all(master.slaves[0].sdo_write, [*kept, *lost, SAVE])
    master.close()
    busgauge("config", "save", veth.source, "-o", folder, *PATIENT)
    old.stop()
    assert canopen.import_od(str(folder / "node-1.dcf"))[0x1018][4].value == 11
    assert not {"6003", "2403", "6125sub1", "1010sub1", "2024sub1"} & set(
        saved(folder / "node-1.dcf")
    )

    new = veth.start_sim(f"{model},serial=22")
    applied = busgauge("config", "apply", veth.source, folder, *PATIENT)
    assert busgauge("config", "diff", veth.source, folder, *PATIENT).csv() == []
    new.command("power 1 cycle")
    rows = busgauge("config", "diff", veth.source, folder, *PATIENT, status=3).csv()
    expected = {f"{index:04X}:{subindex:X}" for index, subindex, _, _ in lost}
    named = {line.split()[5] for line in applied.stdout.splitlines() if "cannot keep" in line}
    assert {row["object"] for row in rows} == named == expected
    assert_holds(soem.scan(veth).slaves[0].sdo_read, kept)
