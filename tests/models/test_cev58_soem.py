"""The CEV58 twins under SOEM, an independent master. The objects are typed from the manual."""

import math
import random
import struct
from fractions import Fraction

from tests.support import soem
from tests.support.program import wait_until
from tests.support.veth import on_veth

PDOS = [*range(0x1A00, 0x1A05), *range(0x1A10, 0x1A15)]
ARRAYS = {0x1010, 0x1011, 0x1018, *PDOS, 0x1C00, 0x1C13, 0x1C33, 0x3101}
TEXTS = {0x1008, 0x1009, 0x100A}
# Tables 5 and 6: struct format, whether it is writable, and the default if it is fixed.
VARIABLES = {
    0x1000: ("I", False, 0x00020196),
    0x2000: ("H", True, 0),
    0x2001: ("H", True, 0),
    0x2002: ("I", True, 16777216),
    0x2003: ("I", True, 4096),
    0x2004: ("I", True, 1),
    0x2005: ("H", True, 100),
    0x2006: ("I", True, None),
    0x2400: ("H", True, 0),
    0x2401: ("I", True, 1024),
    0x2402: ("H", True, 0),
    0x2403: ("H", True, 0),
    0x6000: ("H", True, 0),
    0x6001: ("I", True, 4096),
    0x6002: ("I", True, 16777216),
    0x6003: ("I", True, None),
    0x6004: ("I", False, None),
    0x6030: ("h", False, None),
    0x6500: ("H", False, 4),
    0x6501: ("I", False, 8192),
    0x6502: ("I", False, 4096),
    0x6503: ("H", False, 0),
    0x6504: ("H", False, 0x1001),
    0x6505: ("H", False, 0),
    0x6506: ("H", False, 0x1001),
    0x6507: ("I", False, 0x01020302),
    0x6508: ("I", False, 0),
}
INCREMENTAL = set(range(0x2400, 0x2404))
DATA_TYPES = {"h": 3, "H": 6, "I": 7}
WRITE_ACCESS = 0x38
# Section 8.8: position, single-turn, multi-turn, speed (v), alarms, time stamp.
LAYOUTS = dict(
    zip(PDOS, ["pat", "pa", "pva", "sma", "smva", "pat", "pa", "pva", "msa", "msva"], strict=True)
)
FIELDS = {"p": "I", "s": "I", "m": "I", "v": "h", "a": "H", "t": "I"}


def test_objects_answer_to_the_names_in_the_manual(busgauge):
    defaults = {"TR / Speed unit": 100, "Pulses/Revolution": 1024, "Singleturn Resolution": 8192}
    for name, value in defaults.items():
        assert int(busgauge("get", "sim:cev58-inc", 1, name).stdout) == value


def write(device, values):
    for index, value in values.items():
        device.sdo_write(index, 0, struct.pack("<" + VARIABLES[index][0], value))


def read(device, index):
    return struct.unpack("<" + VARIABLES[index][0], device.sdo_read(index, 0))[0]


def inputs(device, pdo):
    form = ("<" if pdo < 0x1A10 else ">") + "".join(FIELDS[name] for name in LAYOUTS[pdo])
    return dict(zip(LAYOUTS[pdo], struct.unpack(form, device.input), strict=True))


def radians(count):
    """The middle of a step of the code disk."""
    return (count + 0.5) / 8192 * math.tau


@on_veth
def test_the_dictionary_is_the_manuals(veth):
    veth.start_sim("cev58-inc,serial=164", "cev58", "cev58-single")
    incremental, multi, single = soem.scan(veth).slaves
    assert {device.man for device in (incremental, multi, single)} == {0x509}
    assert incremental.sdo_read(0x1018, 4) == struct.pack("<I", 164)
    assert (read(single, 0x1000), read(single, 0x6502)) == (0x00010196, 1)

    everything = ARRAYS | TEXTS | VARIABLES.keys()
    assert {found.index for found in multi.od} == everything - INCREMENTAL
    objects = {found.index: found for found in incremental.od}
    assert objects.keys() == everything
    for index, (form, writable, default) in VARIABLES.items():
        assert objects[index].data_type == DATA_TYPES[form], hex(index)
        assert bool(objects[index].obj_access & WRITE_ACCESS) == writable, hex(index)
        assert default in (None, read(incremental, index)), hex(index)
    assert multi.sdo_read(0x1C00, 0, ca=True) == bytes([4, 0, 1, 2, 3, 4])
    assert multi.sdo_read(0x1C33, 0) == bytes([11])


@on_veth
def test_each_pdo_reaches_op_on_distributed_clocks(veth):
    sim = veth.start_sim(*[f"cev58,position={radians(2 * 0x123456)}"] * len(PDOS))
    master = soem.scan(veth)
    assigned = list(zip(master.slaves, PDOS, strict=True))
    for device, pdo in assigned:
        device.sdo_write(0x1C13, 0, b"\0")
        device.sdo_write(0x1C13, 1, struct.pack("<H", pdo))
        device.sdo_write(0x1C13, 0, b"\1")
    soem.start(master, sync0_ns=10_000_000)

    def all_show(expected):
        assert soem.cycle(master) == master.expected_wkc
        return all(
            value == expected.get(name, value)
            for device, pdo in assigned
            for name, value in inputs(device, pdo).items()
        )

    wait_until(lambda: all_show({"p": 0x123456, "s": 0x456, "m": 0x123, "v": 0, "a": 0}))
    for node in range(1, len(PDOS) + 1):
        sim.command(f"set {node} position ramp:{-300 * 1000 / 4096 * math.tau}")
    wait_until(lambda: all_show({"v": -300, "a": 0}))
    for device, pdo in (assigned[0], assigned[5]):
        before = inputs(device, pdo)
        wait_until(lambda d=device, p=pdo, b=before: all_show({}) and inputs(d, p) != b)
        after = inputs(device, pdo)
        elapsed_ms = (after["t"] - before["t"]) % 2**32 / 1e6
        assert math.isclose((before["p"] - after["p"]) % 2**24, 300 * elapsed_ms, rel_tol=0.01)
    assert master.slaves[0].sdo_read(0x1C33, 1) == struct.pack("<H", 2)


@on_veth
def test_an_endless_axis_agrees_with_exact_fractions(veth):
    total, numerator, denominator, preset = 2147483647, 255997, 16381, 123456789
    sim = veth.start_sim("cev58,position=0")
    (device,) = soem.scan(veth).slaves
    write(device, {0x2000: 1, 0x2001: 1, 0x2002: total, 0x2003: numerator, 0x2004: denominator})
    device.sdo_write(0x1010, 1, b"save")
    write(device, {0x6003: preset})

    generator = random.Random(58)
    for digits in [*range(1, 13)] * 4:
        count = generator.randrange(-(10**digits), 10**digits)
        sim.command(f"set 1 position {radians(count)}")
        laps = Fraction(-count, 8192) / Fraction(numerator, denominator)
        assert read(device, 0x6004) == (preset + math.floor(laps * total)) % total, count
