"""The GSH-S against python-canopen, both ways round. The objects are typed from the manual."""

import queue
import struct

import pytest

from tests.support.peers import need
from tests.support.program import PATIENCE_S, wait_until

canopen = need("canopen")
od = canopen.objectdictionary
U8, U16, U32, I16, I32 = od.UNSIGNED8, od.UNSIGNED16, od.UNSIGNED32, od.INTEGER16, od.INTEGER32
TEXT = od.VISIBLE_STRING
NODE = 0x7F
SERIAL = 0x00020001
FORMS = [I32, I32, U32, U32, I16, I16, I16, I16, U16, U16, U16, U16]


def record(*entries):
    return [(U8, "ro", len(entries)), *entries]


def store():
    return record((U32, "wo", None), *[(U32, "rw", 1)] * 3)


def pdo(cob_id, timer):
    fixed = [(U8, "rw", 254), (U16, "rw", 4), (U8, "ro", 0)]
    return record((U32, "ro", cob_id + NODE), *fixed, (U16, "rw", timer))


# Section 13: type, access and default. None is a value that is not fixed.
MANUAL = {
    0x1000: (U32, "ro", 0x00080196),
    0x1001: (U8, "ro", 0),
    0x1005: (U32, "rw", 0x80),
    0x1008: (TEXT, "ro", "GSH-S "),
    0x1009: (TEXT, "ro", None),
    0x100A: (TEXT, "ro", None),
    0x1010: store(),
    0x1011: store(),
    0x1014: (U32, "ro", 0x80 + NODE),
    0x1017: (U16, "rw", 0),
    0x1018: record((U32, "ro", 0x93), (U32, "ro", 0x67), (U32, "ro", 1), (U32, "ro", SERIAL)),
    0x1200: record((U32, "ro", 0x600 + NODE), (U32, "ro", 0x580 + NODE)),
    0x1800: pdo(0x180, 100),
    0x1801: pdo(0x280, 0),
    0x1A00: record((U32, "rw", 0x60040020), (U32, "rw", 0)),
    0x1A01: record((U32, "rw", 0x60040020), (U32, "rw", 0)),
    **dict.fromkeys([0x20F0, 0x20F1, 0x2101, 0x3001], (U8, "rw", NODE)),
    **dict.fromkeys([0x20F2, 0x20F3, 0x2100, 0x3000], (U8, "rw", 3)),
    0x4000: (U8, "rw", 1),
    0x4001: (U8, "ro", 0),
    0x5000: (U8, "rw", 0),
    0x599A: record((U16, "rw", SERIAL & 0xFFFF), (U16, "rw", SERIAL >> 16), (U32, "wo", None)),
    0x6000: (U16, "ro", 0),
    0x6002: (U32, "ro", 0x320),
    0x6003: (I32, "rw", 0),
    0x6004: (U32, "ro", 0),
    0x6005: record((U32, "rw", 1000000)),
    0x6010: record((I32, "rw", 0), (I32, "rw", 0)),
    0x6020: record(*[(form, "ro", None) for form in FORMS]),
}


def entries():
    for index, described in MANUAL.items():
        for subindex, entry in enumerate(described if isinstance(described, list) else [described]):
            yield index, subindex, *entry


def dictionary():
    result = od.ObjectDictionary()
    for index, subindex, data_type, access, default in entries():
        variable = od.ODVariable(f"{index:04X}:{subindex}", index, subindex)
        variable.data_type, variable.access_type = data_type, access
        variable.default = default or ("" if data_type == TEXT else 0)
        if not isinstance(MANUAL[index], list):
            result.add_object(variable)
            continue
        if subindex == 0:
            result.add_object(od.ODRecord(f"{index:04X}", index))
        result[index].add_member(variable)
    return result


def listen(network, cob_id):
    frames = queue.Queue()
    network.subscribe(cob_id, lambda _id, data, _time: frames.put(bytes(data)))
    return lambda: frames.get(timeout=PATIENCE_S)


def refusal(action, *arguments):
    # Not pytest.raises: it keeps a refused segmented download alive, whose finaliser sends a frame,
    # and python-canopen deadlocks if the garbage collector runs that during another send.
    try:
        action(*arguments)
    except canopen.SdoAbortedError as error:
        return error.code
    return None


# python-canopen as the master ---------------------------------------------------------------------


def test_every_object_has_the_manuals_type_access_and_default(start_sim, connect):
    node = connect(start_sim(f"gsh,position=0,serial={SERIAL}")).add_node(NODE, dictionary())
    for index, subindex, data_type, access, default in entries():
        where = f"{index:04X}:{subindex}"
        if access == "wo":
            assert refusal(node.sdo.upload, index, subindex) == 0x06010001, where
            continue
        variable = node.object_dictionary.get_variable(index, subindex)
        data = node.sdo.upload(index, subindex)
        assert data_type == TEXT or len(data) * 8 == len(variable), where
        assert default in (None, variable.decode_raw(data)), where
        if access == "ro":
            assert refusal(node.sdo.download, index, subindex, data) == 0x06010002, where
        elif index not in (0x1010, 0x1011):
            node.sdo.download(index, subindex, data)
    assert refusal(node.sdo.upload, 0x1003, 0) == 0x06020000


def test_half_redundant_pdos_are_decoded_and_remapped(start_sim, connect):
    network = connect(start_sim("gsh-half,position=2.276,position2=2.272"))
    node = network.add_node(NODE, dictionary())
    tpdo = node.tpdo[1]
    tpdo.read()
    assert [(v.index, v.subindex) for v in tpdo] == [(0x6020, 5), (0x6020, 8)]
    node.sdo[0x1800][5].raw = 20
    node.nmt.state = "OPERATIONAL"
    assert tpdo.wait_for_reception(PATIENCE_S)
    assert [v.raw for v in tpdo] == [2276, ~2272]

    node.sdo[0x1A00][1].raw = 0x60200120
    node.sdo[0x1A00][2].raw = 0x60200A10
    node.sdo[0x6005][1].raw = 100000
    tpdo.read()
    wait_until(lambda: tpdo.wait_for_reception(1) and [v.raw for v in tpdo] == [22760, 22720])

    node.sdo[0x1801][2].raw = 2
    next_pdo = listen(network, 0x2FF)
    network.sync.transmit()
    network.sync.transmit()
    assert next_pdo() == struct.pack("<q", 22760)


def test_heartbeat_and_emergency_of_each_redundant_node(start_sim, connect):
    sim = start_sim("gsh-dual,position=4.003")
    network = connect(sim)
    first, second = (network.add_node(node, dictionary()) for node in (0x7F, 0x7E))
    next_pdo = listen(network, 0x1FF)
    next_heartbeat = listen(network, 0x77E)
    second.sdo[0x4000].raw = 2
    second.sdo[0x1017].raw = 20
    network.nmt.send_command(0x01)
    wait_until(lambda: next_heartbeat() == b"\x05")

    sim.command("fault 126 over-stroke on")
    (emergency,) = wait_until(lambda: second.emcy.active)
    assert (emergency.code, emergency.register, emergency.data) == (0x1000, 0, b"\0\x04\0\0\0")
    wait_until(lambda: next_heartbeat() == b"\x04")
    assert first.sdo[0x4001].raw == 0
    assert next_pdo() == bytes.fromhex("A3 0F 00 00 00 00 00 00")


def test_lss_gives_a_new_address(start_sim, connect):
    sim = start_sim(f"gsh,serial={SERIAL}", "gsh-half@5")
    network = connect(sim)
    lss = network.lss
    assert lss.send_switch_state_selective(0x93, 0x67, 1, SERIAL)
    assert lss.inquire_node_id() == NODE
    lss.configure_node_id(0x21)
    lss.store_configuration()
    lss.send_switch_state_global(lss.WAITING_STATE)
    next_boot = listen(network, 0x721)
    sim.command(f"power {NODE} cycle")
    assert next_boot() == b"\0"
    assert network.add_node(0x21, dictionary()).sdo[0x3001].raw == 0x21
    assert network.add_node(5, dictionary()).sdo[0x3001].raw == 5


# python-canopen as the sensor ---------------------------------------------------------------------

HALF_MAPPING = {(0x1A00, 1): 0x60200510, (0x1A00, 2): 0x60200810, (0x6002, 0): 180}
HEALTHY = {"position": (2.276, "ok"), "position2": (2.272, "ok")}


@pytest.mark.parametrize("link", ["socketcand"])
@pytest.mark.parametrize(
    ("values", "frame", "expected"),
    [
        ({}, "48 01 00 00 00 00 00 00", {"position": (0.328, "ok")}),
        ({(0x6005, 1): 100000}, "69 05 00 00 00 00 00 00", {"position": (0.1385, "ok")}),
        ({}, "48 01 00 00 00 00 00 04", {"position": (0.328, "overload")}),
        # A negative position, in 16 bits as section 12 draws it.
        ({}, "FE FF 00 00 00 00 00 00", {"position": (-0.002, "ok")}),
        (HALF_MAPPING, "E4 08 1F F7 00 00 00 00", HEALTHY),
        # Half-redundant sensors that report the default mapping.
        ({(0x6020, 2): 2272}, "E4 08 1F F7 00 00 00 00", HEALTHY),
        ({(0x6004, 0): 0xF71F08E4}, "E4 08 1F F7 00 00 00 00", HEALTHY),
        ({}, "E4 08 1F F7 00 00 00 00", {"position": (2.276, "ok")}),
        ({}, "E4 08 1F F8 00 00 00 00", {"position": (2.276, "mismatch")}),
        ({(0x6005, 1): 100000}, "69 05 96 FA 00 00 00 00", {"position": (-9083.1511, "overload")}),
    ],
)
def test_read_a_sensor_that_is_not_ours(start_sim, connect, spawn, values, frame, expected):
    sim = start_sim("gsh@1")  # only to have a bus
    network = connect(sim)
    node = network.create_node(NODE, dictionary())
    for (index, subindex), value in values.items():
        node.object_dictionary.get_variable(index, subindex).default = value

    reader = spawn("read", sim.source, "--node", NODE, "--count", 8, "--format", "jsonl")

    def send_until_read():
        network.send_message(0x1FF, bytes.fromhex(frame))
        return reader.process.poll() is not None

    wait_until(send_until_read)
    result = reader.wait()
    assert result.status == 0, result.stderr
    rows = [row for row in result.jsonl() if row["status"] != "stale"]
    assert {(row["channel"], (row["value"], row["status"])) for row in rows} == expected.items()
    assert {row["unit"] for row in rows} == {"m"}
