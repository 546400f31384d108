"""The GSV-61 twin under SOEM, with numpy as the judge of the six-axis calculation."""

import struct

import pytest

from tests.models import gsv_manual as manual
from tests.support import soem
from tests.support.peers import need
from tests.support.program import wait_until
from tests.support.veth import on_veth

numpy = need("numpy")
pysoem = need("pysoem")

STEP = 2 / 7989150
LOAD = {"fx": 100, "fy": -250, "fz": 800, "mx": 2.5, "my": -12, "mz": 0.75}
LOADED = ",".join(f"{axis}={value}" for axis, value in LOAD.items())
TYPES = {"?": 1, "i": 4, "B": 5, "H": 6, "I": 7, "f": 8, "s": 9, "Q": 0x1B}
# Sub-indexes 1 to 55 of 2021h, and 2 to 58 of 202Bh.
BASIC, EXTENDED = struct.Struct("<I15fI38f"), struct.Struct("<18B36fBBH")


def put(device, index, subindex, kind, value):
    device.sdo_write(index, subindex, manual.pack(kind, value))


def inputs(master, layout):
    assert soem.cycle(master) > 0
    return struct.unpack(layout, master.slaves[0].input)


def six_axis(signals, basic, extended):
    """The load, from a slot's two records as the manual lays them out."""
    origin, zero, kind, scale_out, scale_in = basic[7:10], basic[10:16], *basic[16:19]
    a, b = numpy.reshape(basic[19:], (6, 6)), numpy.reshape(extended[18:54], (6, 6))
    u = (numpy.array(signals) - zero) / (scale_in or 1)
    rows, columns = (kind >> 12 & 15, kind >> 16 & 15) if kind & 255 == 2 else (6, 6)
    load = numpy.zeros(6)
    load[:rows] = a[:rows, :columns] @ u[:columns]
    if kind == 1:
        factors = numpy.concatenate([[0], u])
        load += b @ (factors[list(extended[6:12])] * factors[list(extended[12:18])])
    load *= scale_out or 1
    load[3:] -= numpy.cross(origin, load[:3])
    load[rows:] = 0
    return load


@on_veth
def test_every_object_is_as_the_manual_has_it(veth):
    veth.start_sim("gsv61")
    (device,) = soem.scan(veth).slaves
    assert (device.name, device.man, device.id) == ("GSV-61", 0x270, 0x00060001)

    listed = {entry.index: entry for entry in device.od}
    assert sorted(listed) == sorted(manual.GSV61)
    for index, entries in manual.GSV61.items():
        described = listed[index].entries or [listed[index]]
        for subindex, (kind, _, _) in entries.items():
            assert described[subindex].data_type == TYPES[kind], f"{index:04X}:{subindex}"

    manual.check_table(manual.GSV61, device.sdo_read, device.sdo_write, pysoem.SdoError)


@on_veth
def test_it_reaches_op_on_distributed_clocks_with_all_18_entries(veth):
    sim = veth.start_sim("gsv61,ch1=2,ch2=-2,ch3=0.5,ch4=0,ch5=-0.125,ch6=2.5")
    master = soem.scan(veth)
    (device,) = master.slaves
    entries = [
        index << 16 | channel << 8 | bits
        for index, bits in ((0x6150, 8), (0x9100, 32), (0x6130, 32))
        for channel in range(1, 7)
    ]
    device.sdo_write(0x1A00, 0, struct.pack("<H18I", 18, *entries), ca=True)
    put(device, 0x6114, 1, "I", 1000)
    put(device, 0x6160, 1, "B", 8)
    soem.start(master, sync0_ns=1_000_000)

    data = inputs(master, "<6B6i6f")
    assert data[:6] == (0, 0, 0, 0, 0, 3)
    assert data[6:8] == (0x0079E79E, 0xFF861862 - 2**32)
    assert data[12:] == pytest.approx([2, -2, 0.5, 0, -0.125, 2.1], abs=2 * STEP)
    sim.command("fault 1 excitation on")
    wait_until(lambda: inputs(master, "<6B48x") == (1,) * 6)
    assert soem.states(master) == [(soem.OP, 0)]


@pytest.mark.parametrize("matrix_plus", ["off", "on"])
@on_veth
def test_the_sensors_own_calibration_turns_its_bridges_into_the_load(veth, matrix_plus):
    veth.start_sim(f"k6d55,{LOADED},matrix-plus={matrix_plus}")
    master = soem.scan(veth)
    (device,) = master.slaves
    basic = BASIC.unpack(device.sdo_read(0x2021, 1, size=512, ca=True))
    extended = EXTENDED.unpack(b"".join(device.sdo_read(0x202B, n) for n in range(2, 59)))
    assert basic[16] == (matrix_plus == "on")
    put(device, 0x2020, 1, "B", 0)
    signals = struct.unpack("<6f", device.sdo_read(0x6130, 1, ca=True))
    expected = pytest.approx(list(LOAD.values()), abs=1000 * STEP)
    assert list(six_axis(signals, basic, extended)) == expected

    put(device, 0x2020, 1, "B", 1)
    soem.start(master)
    assert inputs(master, "<6f6x") == expected


@on_veth
def test_any_calibration_gives_what_numpy_gives(veth):
    random = numpy.random.default_rng(61)
    signals = random.uniform(-1.5, 1.5, 6)
    veth.start_sim("gsv61," + ",".join(f"ch{n}={u:.9f}" for n, u in enumerate(signals, 1)))
    (device,) = soem.scan(veth).slaves

    def floats(limit, count):
        return random.uniform(-limit, limit, count).astype("f4").tolist()

    for number, kind in enumerate([0, 1, 0x43002, 1, 0x65002, 1]):
        slot = number % 4
        scalings = [0, 0] if number == 1 else [1.5 + value for value in floats(1, 2)]
        basic = [number, *[0] * 6, *floats(0.2, 3), *floats(0.3, 6), kind, *scalings]
        basic += floats(100, 36)
        extended = [3, 3, 3, 18, 18, 18, *random.integers(0, 7, 12).tolist(), *floats(10, 36)]
        device.sdo_write(0x2021 + slot, 1, BASIC.pack(*basic), ca=True)
        for subindex, value in enumerate(extended, 2):
            put(device, 0x202B + slot, subindex, "B" if subindex < 20 else "f", value)
        put(device, 0x2020, 1, "B", slot + 1)
        load = struct.unpack("<6f", device.sdo_read(0x6130, 1, ca=True))
        assert load == pytest.approx(list(six_axis(signals, basic, extended)), abs=1e-3), kind
