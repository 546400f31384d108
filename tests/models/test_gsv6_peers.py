"""The GSV-6 twin under python-canopen's master, and our host against python-canopen's node."""

import math
import queue
import struct

import pytest

from tests.models import gsv_manual as manual
from tests.support.peers import need
from tests.support.program import PATIENCE_S, readings, wait_until

canopen = need("canopen")

NODE = 0x40
STEP = 2.1 / 32767
TYPES = {"B": 0x05, "H": 0x06, "I": 0x07, "h": 0x03, "f": 0x08}


def dictionary(table):
    objects = canopen.ObjectDictionary()
    for index, entries in table.items():
        variables = []
        for subindex, (kind, access, default) in entries.items():
            variable = canopen.objectdictionary.ODVariable(f"{index:X}:{subindex}", index, subindex)
            variable.data_type, variable.access_type = TYPES[kind], access
            variable.default = default or 0
            variables.append(variable)
        if len(variables) == 1:
            objects.add_object(variables[0])
            continue
        record = canopen.objectdictionary.ODRecord(f"{index:X}", index)
        for variable in variables:
            record.add_member(variable)
        objects.add_object(record)
    return objects


@pytest.fixture
def master(start_sim, connect):
    def start(twin):
        sim = start_sim(twin, "--bitrate", 1000000)
        return sim, connect(sim, bitrate=1000000).add_node(NODE, dictionary(manual.GSV6))

    return start


def receive(pdo):
    """A queue of the values in each frame of this PDO."""
    frames = queue.Queue()
    pdo.add_callback(lambda message: frames.put([variable.raw for variable in message]))
    return lambda: frames.get(timeout=PATIENCE_S)


def test_every_object_is_as_the_manual_has_it(master):
    _, node = master("gsv6")
    manual.check_table(manual.GSV6, node.sdo.upload, node.sdo.download, canopen.SdoAbortedError)


def test_a_six_axis_sensor_streams_its_load(master):
    _, node = master("gsv6-ft,slots=4,fx=100,fy=-250,fz=800,mx=2.5,my=-12,mz=0.75")
    slots = dict.fromkeys(range(0x2021, 0x2025), manual.GSV6_SLOT)
    manual.check_table(slots, node.sdo.upload, node.sdo.download, canopen.SdoAbortedError)
    node.tpdo.read()
    pdos = [receive(node.tpdo[number]) for number in (1, 2, 3)]
    node.nmt.state = "OPERATIONAL"
    load = [value for pdo in pdos for value in pdo()]
    assert load[:3] == pytest.approx([100, -250, 800], abs=700 * STEP)
    assert load[3:] == pytest.approx([2.5, -12, 0.75], abs=14 * STEP)


def test_remapping_heartbeat_zero_and_a_power_cycle(master):
    sim, node = master("gsv6,ch4=1.25")
    node.sdo[0x1017].raw = 50
    assert node.nmt.wait_for_heartbeat(PATIENCE_S) == "PRE-OPERATIONAL"
    # PdoMap.save() would clear bit 30 and write the transmission type, which the manual forbids.
    node.sdo[0x1800][1].raw |= 1 << 31
    for subindex, value in ((0, 0), (1, 0x61500408), (2, 0x61300420), (0, 2)):
        node.sdo[0x1A00][subindex].raw = value
    node.sdo[0x1800][1].raw &= ~(1 << 31)
    node.sdo[0x1801][5].raw = 20
    node.sdo[0x6125][4].raw = manual.ZERO

    sim.command("power 64 cycle")
    sim.command("set 64 ch4 1.75")
    node.nmt.wait_for_heartbeat(PATIENCE_S)
    node.tpdo.read()
    pdo = receive(node.tpdo[1])
    node.nmt.state = "OPERATIONAL"
    wait_until(lambda: pdo() == [0, pytest.approx(0.5, abs=STEP)])
    sim.command("fault 64 excitation on")
    wait_until(lambda: pdo()[0] == 1)
    assert node.sdo[0x1001].raw == 0x05
    assert not node.emcy.log


class Amplifier(canopen.LocalNode):
    """The manual's defaults, which `values` override; `sized=False` answers with 42h."""

    def __init__(self, network, values, *, table=manual.GSV6, sized=True):
        super().__init__(NODE, dictionary(table))
        network.add_node(self)
        # As printed, although it contradicts the bit table.
        for (index, subindex), value in ({(0x1002, 0): 0x0005FF02} | values).items():
            self.set_data(index, subindex, manual.pack(table[index][subindex][0], value))
        self.writes = []
        self.add_write_callback(lambda index, subindex, **_: self.writes.append((index, subindex)))
        if not sized:
            send = self.sdo.send_response
            self.sdo.send_response = lambda data: send(
                b"\x42" + data[1:] if data[0] & 0xF3 == 0x43 else data
            )
        network.subscribe(0, self.on_nmt)
        self.tasks = []

    def on_nmt(self, _, data, __):
        if data[0] == 1 and data[1] in (0, NODE) and not self.tasks:
            for n in range(3):
                frame = struct.pack("<ff", 2 * n + 1.5, -2 * n - 2.5)
                self.tasks.append(self.network.send_periodic(0x1C0 + 0x100 * n, frame, 0.05))

    def stop(self):
        for task in self.tasks:
            task.stop()


@pytest.fixture
def read_peer(start_sim, connect, busgauge, cleanup):
    """Puts an Amplifier on a bus, reads it, and gives it with each channel's last row."""

    def read(values, *arguments, **options):
        sim = start_sim("gsv6@2")
        peer = Amplifier(connect(sim), values, **options)
        cleanup.callback(peer.stop)
        arguments = "--node", NODE, "--count", 4, "--timeout", 3000, *arguments
        return peer, readings(busgauge("read", sim.source, *arguments).csv())

    return read


@pytest.mark.parametrize("link", ["socketcand"])  # a pty has room for one program only
class TestOurHost:
    @pytest.mark.parametrize("sized", [True, False], ids=["43h", "42h"])
    def test_it_follows_units_modes_and_statuses(self, read_peer, sized):
        settings = {
            (0x6131, 2): 0x03210000,
            (0x6131, 3): 0x00410000,
            (0x6150, 1): 0x60,
            (0x6150, 4): 0x04,
            (0x6150, 5): 0x03,
            (0x6112, 6): 0,
        }
        peer, rows = read_peer(settings, sized=sized)
        assert rows == {
            "ch1": (1.5, "mV/V", "ok"),
            "ch2": (-2500, "N", "ok"),
            "ch3": (pytest.approx(math.radians(3.5)), "rad", "ok"),
            "ch4": (-4.5, "mV/V", "overload"),
            "ch5": (5.5, "mV/V", "invalid"),
        }
        assert peer.writes == []

    def test_a_failed_excitation_counts_even_if_only_1001h_shows_it(self, read_peer):
        _, rows = read_peer({(0x2020, 1): 1, (0x1001, 0): 0x05})
        assert sorted(rows) == ["fx", "fy", "fz", "mx", "my", "mz"]
        assert {status for _, _, status in rows.values()} == {"invalid"}

    @pytest.mark.parametrize(
        ("state", "name", "unit"), [(0x0005FF02, "ch4", "mV/V"), (0x0406, "mx", "Nm")]
    )
    def test_it_reads_firmware_without_2020h(self, read_peer, state, name, unit):
        old = {i: o for i, o in manual.GSV6.items() if i not in (0x1011, 0x2020, 0x2038)}
        _, rows = read_peer({(0x1002, 0): state}, table=old)
        assert rows[name] == (-4.5, unit, "ok")

    @pytest.mark.parametrize(("rate", "writes"), [(10, 0), (20, 1)])
    def test_the_sample_period_is_written_only_if_it_differs(self, read_peer, rate, writes):
        peer, _ = read_peer({}, "--rate", rate)
        assert peer.writes.count((0x6114, 1)) == writes
        assert peer.sdo[0x6114][1].raw == 1000000 / rate
        assert peer.sdo[0x1800][5].raw == 1000 / rate


def test_only_the_protocol_option_brings_canopen_back(start_sim, busgauge, tmp_path):
    def nodes(twin, *writes):
        sim = start_sim(twin, "--state", tmp_path)
        for subindex, signature in enumerate(writes, 1):
            busgauge("set", sim.source, NODE, f"2038:{subindex}", signature)
        found = busgauge("scan", sim.source, "--format", "jsonl", status=None).jsonl()
        sim.stop()
        return [row["node"] for row in found]

    assert nodes("gsv6", "0x432D454D", "0x72704E41") == [NODE]
    assert nodes("gsv6") == []
    assert nodes("gsv6,protocol=canopen") == [NODE]
    assert nodes("gsv6") == [NODE]
