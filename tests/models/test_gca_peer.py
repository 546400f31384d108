"""The GCA against python-canopen: as the master of our twins, and as a device for our host."""

import json
import math
import queue
import struct

import pytest

from tests.models import gca_manual
from tests.support.peers import need
from tests.support.program import PATIENCE_S, readings, wait_until

canopen = need("canopen")

SIZES = {"U8": 1, "U16": 2, "I16": 2, "U32": 4, "I32": 4}
NO_OBJECT, NO_SUBINDEX, READ_ONLY = 0x06020000, 0x06090011, 0x06010002
NOT_MAPPABLE = 0x06040041


def attach(network, model, node_id=4):
    return network.add_node(node_id, gca_manual.dictionary(model, node_id))


def abort_code(transfer, *arguments):
    try:
        transfer(*arguments)
    except canopen.SdoAbortedError as error:
        return error.code
    return 0


def inbox(network, cob_id):
    frames = queue.Queue()
    network.subscribe(cob_id, lambda _id, data, _time: frames.put(bytes(data)))
    return lambda: frames.get(timeout=PATIENCE_S)


def wait_for(receive, wanted):
    wait_until(lambda: receive() == wanted, f"the frame {wanted.hex()}")


@pytest.mark.parametrize("model", gca_manual.PRODUCTS)
def test_every_object_has_the_manuals_format_default_and_access(model, start_sim, connect):
    sdo = attach(connect(start_sim(model)), model).sdo
    table = list(gca_manual.entries(model))
    for entry in table:
        # Not sdo.upload(), which would cut a long answer to the size in the table.
        with sdo.open(*entry.key, buffering=0) as stream:
            data = stream.read()
        assert len(data) == SIZES.get(entry.format, len(data)), entry
        value = data.decode() if entry.format == "STR" else int.from_bytes(data, "little")
        assert entry.default in (None, value), entry

    for entry in table:
        data = b"\xff" * SIZES.get(entry.format, 3)
        refused = abort_code(sdo.download, *entry.key, data) == READ_ONLY
        assert refused == (entry.access == "ro"), entry

    others = {entry.key for entry in gca_manual.entries("gca-red-incl")} | {(0xFF00, 1)}
    for key in others - {entry.key for entry in table}:
        assert abort_code(sdo.upload, *key) in (NO_OBJECT, NO_SUBINDEX), key


def test_exactly_the_objects_marked_m_can_be_mapped(start_sim, connect):
    sdo = attach(connect(start_sim("gca-red-incl")), "gca-red-incl").sdo
    sdo[0x1800][1].raw = 0x80000000
    sdo[0x1A00][0].raw = 0
    for entry in gca_manual.entries("gca-red-incl"):
        mapping = struct.pack("<BBH", 8 * SIZES.get(entry.format, 4), entry.subindex, entry.index)
        expected = 0 if "m" in entry.flags else NOT_MAPPABLE
        assert abort_code(sdo.download, 0x1A00, 1, mapping) == expected, entry


def test_save_all_parameters_keeps_every_writable_object(start_sim, connect):
    sim = start_sim("gca-red-incl")
    network = connect(sim)
    node = attach(network, "gca-red-incl")
    table = [entry for entry in gca_manual.entries("gca-red-incl") if entry.access == "rw"]
    # These are commands, or would move the node.
    table = [entry for entry in table if entry.index not in (0x1010, 0x1011, 0x3000, 0x3001)]
    variables = [(entry, node.sdo.get_variable(*entry.key)) for entry in table]
    defaults = {entry.key: variable.raw for entry, variable in variables}
    for entry in table:
        old = defaults[entry.key]
        if entry.index in (0x1A00, 0x1A01):
            candidates = [0x60040020 if entry.subindex else 0]
        elif entry.key in ((0x1800, 1), (0x1801, 1)):
            candidates = [old | 0x80000000]
        else:
            candidates = [old ^ 1, 10]
        for new in candidates:
            data = new.to_bytes(SIZES[entry.format], "little")
            if not abort_code(node.sdo.download, *entry.key, data):
                break
    changed = {entry.key: variable.raw for entry, variable in variables}
    assert [key for key in changed if changed[key] == defaults[key]] == [(0x2194, 1)]

    node.store()
    boot_up = inbox(network, 0x704)
    sim.command("power 4 cycle")
    wait_for(boot_up, b"\x00")
    for entry, variable in variables:
        assert variable.raw == changed[entry.key], entry


def test_pdos_by_timer_and_remapped_by_sync(start_sim, connect):
    network = connect(start_sim("gca-red-incl,position=1,position2=1.002,slope=1.5708"))
    node = attach(network, "gca-red-incl")
    node.tpdo.read()
    node.nmt.state = "OPERATIONAL"
    wait_until(lambda: node.tpdo[1].timestamp and node.tpdo[2].timestamp, "both PDOs")
    assert [field.raw for field in node.tpdo[1]] == [10000, 0]
    assert [field.raw for field in node.tpdo[2]] == [900, 0]

    node.nmt.state = "PRE-OPERATIONAL"
    pdo = node.tpdo[1]
    pdo.clear()
    for key in (0x6020, 2), (0x7010, 0), (0x6503, 0):
        pdo.add_variable(*key)
    pdo.cob_id, pdo.trans_type = 0x191, 3
    pdo.save()
    received = []
    pdo.add_callback(lambda fields: received.append([field.raw for field in fields]))
    node.nmt.state = "OPERATIONAL"
    for count in range(1, 7):
        network.sync.transmit()
        assert node.sdo[0x1001].raw == 0  # a PDO would be on the bus before this answer
        assert received == [[10020, 900, 0]] * (count // 3)


def test_heartbeat_and_emergencies(start_sim, connect):
    sim = start_sim("gca-incl")
    network = connect(sim)
    node = attach(network, "gca-incl")
    heartbeat = inbox(network, 0x704)
    node.sdo[0x1017].raw = 20
    wait_for(heartbeat, b"\x7f")
    for detail, fault in enumerate(["wire-break", "length-sensor", "inclinometer"], 1):
        node.nmt.state = "OPERATIONAL"
        wait_for(heartbeat, b"\x05")
        sim.command(f"fault 4 {fault} on")
        (error,) = wait_until(lambda: node.emcy.active, "the emergency")
        assert (error.code, error.register, error.data) == (
            0xFF00,
            0x81,
            bytes([detail, 0, 0, 0, 0]),
        )
        wait_for(heartbeat, b"\x7f")
        assert node.sdo[0x6503].raw == {1: 0x1001, 2: 0x2001, 3: 0x4000}[detail]
        sim.command(f"fault 4 {fault} off")
        wait_until(lambda: not node.emcy.active, "the error reset")
    assert node.sdo[0x1003][0].raw == 3


def test_store_and_restore(start_sim, connect):
    sim = start_sim("gca,position=1")
    network = connect(sim)
    node = attach(network, "gca")
    assert node.sdo[0x6004].raw == 10000
    boot_up = inbox(network, 0x704)
    node.sdo[0x6010][1].raw = 3000
    node.store()
    sim.command("set 4 position 1.5")
    sim.command("power 4 cycle")
    wait_for(boot_up, b"\x00")
    assert node.sdo[0x6004].raw == 8000
    node.restore()
    node.nmt.state = "RESET"
    wait_for(boot_up, b"\x00")
    assert node.sdo[0x6004].raw == 15000


def test_each_node_of_a_dual_sensor_sends_its_own_length(start_sim, connect):
    network = connect(start_sim("gca-dual,position=1,position2=1.001"))
    for node_id, length in (4, 10000), (5, 10010):
        node = attach(network, "gca", node_id)
        assert node.sdo[0x3001].raw == node_id
        pdo = inbox(network, 0x180 + node_id)
        node.nmt.state = "OPERATIONAL"
        assert pdo() == struct.pack("<ii", length, 0)


def test_lss_readdresses_one_of_two_sensors(start_sim, connect):
    sim = start_sim("gca@4,serial=1001", "gca@6,serial=1002")
    network = connect(sim)
    lss = network.lss
    network.nmt.state = "STOPPED"
    assert lss.send_switch_state_selective(0x5F, 0x521, 0, 1002)
    assert lss.inquire_node_id() == 6
    assert lss.inquire_lss_address(canopen.lss.CS_INQUIRE_SERIAL_NUMBER) == 1002
    with pytest.raises(canopen.lss.LssError):
        lss.configure_node_id(128)
    lss.configure_node_id(33)
    lss.store_configuration()
    lss.send_switch_state_global(lss.WAITING_STATE)
    boot_up = inbox(network, 0x721)
    network.nmt.state = "RESET"
    wait_for(boot_up, b"\x00")
    assert attach(network, "gca", 33).sdo[0x1018][4].raw == 1002
    assert attach(network, "gca", 4).sdo[0x1018][4].raw == 1001


def test_fastscan_finds_a_sensor_without_node_id(start_sim, connect, monkeypatch):
    network = connect(start_sim("gca-red,serial=0xA5000417", "gca@99"))
    lss = network.lss
    attach(network, "gca-red").nmt.state = "STOPPED"
    lss.send_switch_state_global(lss.CONFIGURATION_STATE)
    lss.configure_node_id(0xFF)
    lss.send_switch_state_global(lss.WAITING_STATE)
    network.nmt.state = "RESET COMMUNICATION"

    # A 1 bit is told by silence. Two transfers with a bystander outlast any answer, however
    # loaded the machine is, where a time-out would be slow or unsure.
    bystander = attach(network, "gca", 99)

    def answer_if_any(**_options):
        for _ in range(2):
            bystander.sdo.upload(0x1000, 0)
        return queue.Queue.get(lss.responses, block=False)

    monkeypatch.setattr(lss.responses, "get", answer_if_any)
    assert lss.fast_scan() == (True, [0x5F, 0x520, 0, 0xA5000417])
    boot_up = inbox(network, 0x707)
    lss.configure_node_id(7)
    lss.send_switch_state_global(lss.WAITING_STATE)
    wait_for(boot_up, b"\x00")
    assert attach(network, "gca-red", 7).sdo[0x1018][4].raw == 0xA5000417


@pytest.fixture
def foreign(start_sim, connect):
    """A python-canopen node 4 that holds the manual's defaults and the given values.

    Our twin at node 99 takes no part: its simulator is only the bus between the two programs.
    """

    def create(model, values):
        sim = start_sim("gca@99", link="socketcand")
        dictionary = gca_manual.dictionary(model)
        for (index, subindex), value in ({(0x1018, 4): 7} | values).items():
            dictionary.get_variable(index, subindex).default = value
        node = connect(sim).create_node(4, dictionary)
        node.nmt.state = "PRE-OPERATIONAL"
        return node, (sim.source, "--node", 4, "--timeout", 3000, "--format", "jsonl")

    return create


@pytest.fixture
def read_foreign(foreign, busgauge, cleanup):
    def read(model, values, pdos):
        node, arguments = foreign(model, values)
        for cob_id, text in pdos.items():
            cleanup.callback(node.network.send_periodic(cob_id, bytes.fromhex(text), 0.1).stop)
        rows = busgauge("read", *arguments, "--count", 5).jsonl()
        assert node.nmt.state == "OPERATIONAL"
        assert {row["device"] for row in rows} == {model}
        return readings(rows)

    return read


MANUAL_PDOS = {0x184: "10 27 00 00 00 00 00 00", 0x284: "84 03 00 00 00 00 00 00"}
over_tcp = pytest.mark.parametrize("link", ["socketcand"])


@over_tcp
@pytest.mark.parametrize(
    ("values", "metres", "degrees", "status"),
    [
        ({}, 1, 90, "ok"),
        ({(0x6000, 0): 4, (0x6800, 0): 10}, 10, 9, "ok"),
        ({(0x6503, 0): 0x1001}, 1, 90, "invalid"),
    ],
)
def test_our_host_reads_the_manuals_example(read_foreign, values, metres, degrees, status):
    assert read_foreign("gca-incl", values, MANUAL_PDOS) == {
        "position": (metres, "m", status),
        "slope": (pytest.approx(math.radians(degrees)), "rad", "ok"),
    }


@over_tcp
@pytest.mark.parametrize(("second", "status"), [(10020, "ok"), (12000, "mismatch")])
def test_our_host_asks_for_the_unmapped_channel(read_foreign, second, status):
    values = {(0x2000, 1): 10000, (0x2000, 2): second}
    assert read_foreign("gca-red", values, {0x184: MANUAL_PDOS[0x184]}) == {
        "position": (1, "m", status)
    }


@over_tcp
def test_a_length_with_unknown_scale_comes_out_raw(read_foreign):
    assert read_foreign("gca", {(0x6000, 0): None}, {0x184: MANUAL_PDOS[0x184]}) == {
        "position": (10000, "", "ok")
    }


@over_tcp
@pytest.mark.parametrize("keeps_running", [0, 1])
def test_a_lost_emergency_lets_no_frozen_value_pass(foreign, spawn, keeps_running):
    node, arguments = foreign("gca", {(0x1029, 2): keeps_running})
    reader = spawn("read", *arguments)

    def status_of(length):
        wait_until(lambda: node.nmt.state == "OPERATIONAL", "the NMT start")
        task = node.network.send_periodic(0x184, struct.pack("<ii", length, 0), 0.5)
        rows = iter(lambda: json.loads(reader.read_line()), None)
        try:
            return next(row["status"] for row in rows if row["value"] == length / 10000)
        finally:
            task.stop()

    assert status_of(10000) == "ok"
    node.sdo[0x6503].raw = 0x1001
    if not keeps_running:
        node.nmt.state = "PRE-OPERATIONAL"
    assert status_of(20000) == "invalid"
