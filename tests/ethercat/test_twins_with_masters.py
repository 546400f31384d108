"""Independent masters against a mixed line of twins, over veth."""

import math
import struct

import pytest

from tests.support import program, soem
from tests.support.peers import need
from tests.support.veth import on_veth, tshark

LINE = (
    "k6d55,serial=11,fx=10,fy=-20,fz=30,mx=0.5,my=-0.25,mz=1",
    f"cev58,serial=22,position={2.5 * math.pi}",
    "gsv61,serial=33,ch1=0.5",
)
LOADS = pytest.approx((10, -20, 30, 0.5, -0.25, 1), abs=0.01)
STEPS = pytest.approx(1.25 * 4096, abs=1)  # 6001h is 4096 from the factory


def read_line(master):
    """The loads and the steps, from the default PDOs."""
    assert soem.cycle(master) == master.expected_wkc == 3
    force, encoder, _ = master.slaves
    return struct.unpack_from("<6f", force.input), struct.unpack_from("<I", encoder.input)[0]


@on_veth
def test_soem_scans_the_line(veth):
    veth.start_sim(*LINE)
    devices = soem.scan(veth).slaves
    assert [device.man for device in devices] == [0x270, 0x509, 0x270]
    assert (devices[0].name, devices[0].id) == ("GSV-61", 0x60001)
    for device, serial in zip(devices, (11, 22, 33), strict=True):
        identity = struct.pack("<4I", device.man, device.id, device.rev, serial)
        assert device.sdo_read(0x1018, 1, ca=True) == identity
        assert b"".join(device.eeprom_read(word, soem.PATIENCE_US) for word in (8, 10, 12, 14)) == (
            identity
        )
        assert device.sdo_read(0x1008, 0).decode() == device.name


@on_veth
def test_soem_makes_each_kind_of_transfer(veth):
    pysoem = need("pysoem")
    veth.start_sim("k6d55")
    (device,) = soem.scan(veth).slaves
    assert device.sdo_read(0x1000, 0) == struct.pack("<I", 0x80020194)
    assert device.sdo_read(0x1C00, 0, ca=True) == bytes([4, 0, 1, 2, 3, 4])
    device.sdo_write(0x10F1, 2, struct.pack("<H", 9))
    assert device.sdo_read(0x10F1, 2) == struct.pack("<H", 9)
    device.sdo_write(0x10F8, 0, struct.pack("<Q", 1 << 60))
    assert struct.unpack("<Q", device.sdo_read(0x10F8, 0))[0] >> 56 == 16

    # The calibration record is longer than the mailbox, so it goes in segments.
    record = device.sdo_read(0x2021, 1, size=512, ca=True)
    assert len(record) > 128
    count = device.sdo_read(0x2021, 0)[0]
    assert record == b"".join(device.sdo_read(0x2021, i) for i in range(1, count + 1))
    assert device.sdo_read(0x2022, 1, size=512, ca=True) != record
    device.sdo_write(0x2022, 1, record, ca=True)
    assert device.sdo_read(0x2022, 1, size=512, ca=True) == record

    with pytest.raises(pysoem.SdoError) as refusal:
        device.sdo_read(0x5555, 0)
    assert refusal.value.abort_code == 0x06020000


@on_veth
def test_soem_lists_dictionaries_that_agree_with_their_values(veth):
    veth.start_sim(*LINE[:2])
    for device in soem.scan(veth).slaves:
        objects = {each.index: each for each in device.od}
        assert {0x1000, 0x1018, 0x1A00, 0x1C13, 0x1C33} <= objects.keys()
        assert list(objects) == sorted(objects)
        assert (objects[0x1000].data_type, objects[0x1000].bit_length) == (7, 32)
        for index, described in objects.items():
            assert described.name
            for subindex, entry in enumerate(described.entries):
                if entry.obj_access & 1 and entry.data_type != 9:
                    size = len(device.sdo_read(index, subindex))
                    assert size == (entry.bit_length + 7) // 8, (hex(index), subindex)


@on_veth
@pytest.mark.parametrize("sync0_ns", [None, 2_000_000])
def test_soem_reaches_op(veth, sync0_ns):
    sim = veth.start_sim(*LINE)
    master = soem.scan(veth)
    soem.start(master, sync0_ns)
    assert [len(device.input) for device in master.slaves] == [30, 10, 30]
    assert read_line(master) == (LOADS, STEPS)
    assert master.slaves[1].sdo_read(0x1C33, 1) == struct.pack("<H", 2 if sync0_ns else 0x22)

    sim.command(f"set 2 position {math.pi}")
    program.wait_until(lambda: read_line(master)[1] == pytest.approx(2048, abs=1))
    assert soem.states(master) == [(soem.OP, 0)] * 3
    sim.command("power 2 off")
    assert soem.cycle(master) == 1


@on_veth
def test_kickcat_reaches_op(veth):
    kickcat = need("kickcat")
    veth.start_sim(*LINE)
    # Its scan sits out the whole timeout some 280 times, and ends at the first reply that is late.
    for timeout_s in (0.01, 0.02, 0.02, 0.04, 0.04, 0.08, 0.16, 0.32):
        link = kickcat.create_link(veth.interface, "")
        link.set_timeout(timeout_s)
        bus = kickcat.Bus(link)
        try:
            bus.init(0.1)
            break
        except RuntimeError as error:
            print(f"with a timeout of {timeout_s} s: {error}")
    else:
        pytest.fail("the scan fails whatever the timeout")
    link.set_timeout(0.5)
    bus.create_mapping()
    for state in (kickcat.State.SAFE_OP, kickcat.State.OPERATIONAL):
        bus.request_state(state)
        bus.wait_for_state(state, 30.0)
    bus.process_data()
    force, encoder, _ = bus.slaves()
    assert struct.unpack_from("<6f", force.input_data) == LOADS
    assert struct.unpack_from("<I", encoder.input_data)[0] == STEPS
    assert bus.read_sdo(encoder, 0x1018, 4, kickcat.PARTIAL, 4, 5.0) == struct.pack("<I", 22)


@on_veth
def test_tshark_finds_nothing_malformed(veth, tmp_path):
    pysoem = need("pysoem")
    need("tshark")
    sim = veth.start_sim(*LINE)
    capture = veth.capture()
    master = soem.scan(veth)
    force, encoder, _ = master.slaves
    assert next(each for each in force.od if each.index == 0x1018).entries
    force.sdo_write(0x2022, 1, force.sdo_read(0x2021, 1, size=512, ca=True), ca=True)
    with pytest.raises(pysoem.SdoError):
        encoder.sdo_read(0x5555, 0)
    soem.start(master, 2_000_000)
    emergencies = []
    encoder.add_emergency_callback(emergencies.append)
    sim.command("fault 2 position on")
    program.wait_until(lambda: soem.cycle(master) and encoder.sdo_read(0x1000, 0) and emergencies)
    path = capture.save(tmp_path / "line.pcap")

    reply = "eth.src[0] & 2"
    assert tshark(path, f"{reply} && _ws.malformed") == []
    remarks = tshark(path, f"{reply} && _ws.expert", "_ws.expert.message")
    assert all(remark.startswith("Source MAC") for remark in remarks)  # SOEM's choice of address
    services = tshark(path, f"{reply} && ecat.cmd == 4", "ecat_mailbox.coe.type")
    assert {"1", "2", "3", "8"} <= set(services)


@on_veth
def test_an_interface_that_cannot_work_is_explained(veth):
    def refusal(name, status=1, **options):
        return program.refusal("sim", "cev58", "--listen", f"ecat:{name}", status=status, **options)

    assert "no network interface 'nowhere'" in refusal("nowhere")
    assert "not an Ethernet interface" in refusal("lo", status=2)
    unprivileged = [need("setpriv"), "--bounding-set=-net_raw"]
    assert "setcap cap_net_raw" in refusal(veth.far_end, prefix=unprivileged)
    veth.ip("link", "set", veth.interface, "down")
    assert "ip link set ecat0 up" in refusal(veth.interface)
    assert "no link" in refusal(veth.far_end)
