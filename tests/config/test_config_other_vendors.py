"""`config` on a device that is python-canopen's, and as strict as CiA 301 allows."""

import pytest

from tests.config.backups import edit, saved, writes
from tests.support.peers import need
from tests.support.program import wait_until

canopen = need("canopen")
pytestmark = pytest.mark.parametrize("link", ["socketcand"])

NODE = 9
ONLY = ("--node", NODE, "--timeout", 3000)
U8, U16, U32 = 5, 6, 7
OBJECTS = {
    0x1000: ("Device type", U32, "ro", 0x00020196),
    0x1010: ("Store", [("All", U32, "rw", 1)]),
    0x1017: ("Heartbeat", U16, "rw", 0),
    0x1018: ("Identity", [(f"Part {n}", U32, "ro", 0x4700 + n) for n in range(4)]),
    0x1800: ("TPDO", [("COB", U32, "rw", 0x189), ("Type", U8, "rw", 254), ("Gap", U16, "rw", 0)]),
    0x1A00: ("Mapping", [("First", U32, "rw", 0x60040020), ("Second", U32, "rw", 0x60040020)]),
    0x2000: ("Filter", U8, "rw", 3),
    0x2001: ("SetZeroPoint", U8, "rw", 0),
    0x2002: ("Node-ID", U8, "rw", NODE),
    0x2003: ("Special", U32, "rw", 0),
    0x6001: ("Steps", U32, "rw", 4096),
    0x6003: ("Reference", U32, "rw", 0),
    0x6004: ("Position", U32, "ro", 77),
}


def eds_text():
    def entry(section, name, kind, access, value):
        keys = f"ParameterName={name}\nDataType={kind}\nAccessType={access}\nDefaultValue={value}"
        return f"[{section}]\n{keys}\nPDOMapping={int(name == 'Position')}\n"

    text = "[DeviceInfo]\nProductName=Strict\nVendorNumber=0x4700\nProductNumber=0x4701\n"
    for index, (name, *rest) in OBJECTS.items():
        if len(rest) > 1:
            text += entry(f"{index:X}", name, *rest)
            continue
        count = ("Count", U8, "rw" if index == 0x1A00 else "ro", len(rest[0]))
        text += f"[{index:X}]\nParameterName={name}\nObjectType=9\nSubNumber={count[3] + 1}\n"
        for subindex, each in enumerate([count, *rest[0]]):
            text += entry(f"{index:X}sub{subindex}", *each)
    return text


class Device:
    def __init__(self, network, eds, source):
        self.eds, self.source, self.written = eds, source, []
        self.node = network.create_node(NODE, str(eds))
        self.node.add_write_callback(self.judge)

    def value(self, index, subindex=0):
        return int.from_bytes(self.node.get_data(index, subindex), "little")

    def judge(self, index, subindex, od, data):
        running = not self.value(0x1800, 1) >> 31
        value = int.from_bytes(data, "little")
        if (
            (index == 0x1A00 and (running or (subindex and self.value(0x1A00))))
            or ((index, subindex) == (0x1800, 3) and running)
            or ((index, subindex) == (0x1800, 1) and running and not value >> 31)
        ):
            raise canopen.SdoAbortedError(0x06010000)
        self.written.append((index, subindex, value))


@pytest.fixture
def device(start_sim, connect, tmp_path):
    eds = tmp_path / "strict.eds"
    eds.write_text(eds_text())
    sim = start_sim("gsv6")
    return Device(connect(sim), eds, sim.source)


def test_the_standard_objects_need_no_file(busgauge, device, tmp_path):
    result = busgauge("config", "save", device.source, "-o", tmp_path, *ONLY)
    assert "only the standard communication and profile objects" in result.stdout
    file = tmp_path / "node-9.dcf"
    assert canopen.import_od(str(file))[0x6001].value == 4096
    assert not {"2000", "6003"} & set(saved(file))
    edit(file, {"1A00sub0": 1, "1800sub1": 0x1C9, "1800sub3": 50, "6001": 360})
    result = busgauge("config", "apply", device.source, file, *ONLY)
    assert device.written == [
        (0x1800, 1, 0x80000189),
        (0x1A00, 0, 0),
        (0x1A00, 0, 1),
        (0x1800, 3, 50),
        (0x1800, 1, 0x1C9),
        (0x6001, 0, 360),
        (0x1010, 1, 0x65766173),
    ]
    assert "zero point" in result.stdout


def test_a_read_only_mapping_leaves_the_pdo_running(busgauge, device, tmp_path):
    for subindex in range(3):
        device.node.object_dictionary[0x1A00][subindex].access_type = "ro"
    busgauge("config", "save", device.source, "-o", tmp_path, *ONLY)
    edit(tmp_path / "node-9.dcf", {"1800sub3": 50})
    busgauge("config", "apply", device.source, tmp_path, *ONLY)
    assert device.value(0x1800, 3) == 50
    edit(tmp_path / "node-9.dcf", {"1A00sub2": 0x60040010})
    result = busgauge("config", "apply", device.source, tmp_path, *ONLY, status=1)
    assert "1A00:2" in result.stderr
    assert device.value(0x1800, 1) == 0x189


def test_a_file_adds_the_vendors_settings_but_not_its_commands(busgauge, device, tmp_path):
    described = ("--device", f"{device.eds}@{NODE}")
    busgauge("config", "save", device.source, "-o", tmp_path, *ONLY, *described)
    file = tmp_path / "node-9.dcf"
    assert {"2000", "2001", "2002", "2003", "6003"} & set(saved(file)) == {"2000", "2003"}
    edit(file, {"2000": 8, "2001": 1, "2002": 5, "6003": 100, "2003": 0x64616F6C})
    for more in ((), described):
        result = busgauge("config", "apply", device.source, file, *ONLY, *more, status=1)
        assert "signature" in result.stderr
    edit(file, {"2003": 0})
    result = busgauge("config", "apply", device.source, file, *ONLY)
    assert writes(result) == [("2000:0", "8"), ("1010:1", '"save"')]
    assert [write[0] for write in device.written] == [0x2000, 0x1010]


def test_a_device_that_insists_is_stopped_and_started(busgauge, device, tmp_path):
    def insist(index, subindex, od, data):
        if device.node.nmt.state == "OPERATIONAL":
            raise canopen.SdoAbortedError(0x08000022)

    busgauge("config", "save", device.source, "-o", tmp_path, *ONLY)
    edit(tmp_path / "node-9.dcf", {"6001": 360})
    device.node.nmt.state = "OPERATIONAL"
    device.node.add_write_callback(insist)
    result = busgauge("config", "apply", device.source, tmp_path, *ONLY)
    assert device.value(0x6001) == 360
    assert "NMT enter pre-operational" in result.stdout
    wait_until(lambda: device.node.nmt.state == "OPERATIONAL", "the start")


def test_a_device_that_falls_silent_may_have_been_written(busgauge, device, tmp_path):
    def fall_silent(index, subindex, od, data):
        if (index, subindex) == (0x1A00, 1):
            device.node.sdo.send_response = lambda response: None

    busgauge("config", "save", device.source, "-o", tmp_path, *ONLY)
    edit(tmp_path / "node-9.dcf", {"1A00sub1": 0x60040010, "6001": 360})
    device.node.add_write_callback(fall_silent)
    result = busgauge("config", "apply", device.source, tmp_path, "--node", NODE, status=1)
    assert writes(result) == [("1800:1", "0x80000189"), ("1A00:0", "0")]
    assert writes(result, "may have written") == [("1A00:1", "0x60040010")]
    assert "is left switched off" in result.stdout
    assert len(device.written) == 3
