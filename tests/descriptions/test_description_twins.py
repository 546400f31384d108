"""Twins and models that are made from files."""

import struct

import pytest

from tests.descriptions.samples import EDS, ESI, write
from tests.support.program import refusal, run, wait_until

STORE = (
    "[1010]\nParameterName=Store\nObjectType=8\nCompactSubObj=1\nDataType=7\nAccessType=rw\n"
    "DefaultValue=1\n"
)


def values(source, *flags):
    found = {}
    for row in run("read", source, "--fast", "--duration", "1", *flags).csv():
        found.setdefault(row["channel"], []).append(float(row["value"]))
    return found


def test_the_file_names_and_types_raw_fields(tmp_path):
    twin = f"{write(tmp_path, EDS)}@9"
    named = values(f"sim:{twin}", "--device", twin)
    assert {name: set(found) for name, found in named.items()} == {
        "Temperature °C": {-12},
        "Pressure": {1.5},
    }
    assert set(values(f"sim:{twin}")["2000:0"]) == {65536 - 12}


def test_inputs_move_and_stay_within_their_type(tmp_path):
    twin = f"{write(tmp_path, EDS)}@9"
    found = values(f"sim:{twin},0x2001:0=sine:1:2,2000=ramp:1e5:0", "--device", twin)
    assert (min(found["Pressure"]), max(found["Pressure"])) == pytest.approx((-1, 1), abs=0.01)
    assert found["Temperature °C"] == sorted(found["Temperature °C"])
    assert found["Temperature °C"][-1] == 32767


def test_an_ethercat_twin_with_modules(tmp_path):
    twin = f"{write(tmp_path, ESI, 'probe.xml')}#P7#AI1#AI1"
    found = values(f"sim:{twin},ready=1,force=-7,6110:1=2.5", "--count", "1")
    assert list(found.values()) == [[1], [-7], [0], [2.5]]
    assert run("get", f"sim:{twin}", 1, "8000:11", "--fast").stdout.strip() == "-2"


def test_bad_inputs(tmp_path):
    twin = f"sim:{write(tmp_path, EDS)}"
    assert "no object 2222" in refusal("read", f"{twin},2222=1", status=2)
    assert "INTEGER16" in refusal("read", f"{twin},2000=40000", status=2)
    assert "Pressure" in refusal("read", f"{twin},presure=1", status=2)
    assert "sine:" in refusal("read", f"{twin},2001=fast", status=2)


def test_get_and_set_by_name(tmp_path):
    twin = f"{write(tmp_path, EDS)}@9"
    flags = ("--device", twin, "--fast", "--state", tmp_path / "state")
    assert "5" in refusal("set", f"sim:{twin}", 9, "gain", "6", *flags, status=1)
    run("set", f"sim:{twin}", 9, "gain", "-3", *flags)
    # Without 1010h, a write is stored at once.
    assert run("get", f"sim:{twin}", 9, "gain", *flags).stdout.strip() == "-3"


@pytest.mark.parametrize("link", ["socketcand"])
def test_another_master_configures_and_reads_it(start_sim, connect, tmp_path):
    # More parameters than the EEPROM could hold if each were stored.
    many = "".join(
        f"[30{n:02X}]\nParameterName=Table\nObjectType=8\nCompactSubObj=200\nDataType=7\n"
        "AccessType=rw\n"
        for n in range(10)
    )
    sim = start_sim(f"{write(tmp_path, EDS + STORE + many)}@9")
    network = connect(sim)
    node = network.add_node(9)
    frames = []
    network.subscribe(0x189, lambda _id, data, _time: frames.append(bytes(data)))
    node.nmt.state = "OPERATIONAL"
    sim.command("set 9 2001 2.5")
    wait_until(lambda: struct.pack("<hf", -12, 2.5) in frames, "the new pressure")
    assert sim.ask("set 9 2001 x").startswith("error: ")

    def cycle_and_read():
        sim.command("power 9 cycle")
        return node.sdo.upload(0x3009, 200), node.sdo.upload(0x2001, 0)

    node.sdo.download(0x3009, 200, b"\1\2\3\4")
    assert cycle_and_read() == (bytes(4), struct.pack("<f", 2.5))
    for value in (b"\1\2\3\4", bytes(4)):
        node.sdo.download(0x3009, 200, value)
        node.sdo.download(0x1010, 1, b"save")
        assert cycle_and_read()[0] == value

    network.lss.send_switch_state_global(network.lss.CONFIGURATION_STATE)
    network.lss.configure_node_id(21)
    network.lss.store_configuration()
    sim.command("power 9 cycle")
    assert network.add_node(21).sdo.upload(0x1800, 1) == struct.pack("<I", 0x180 + 21)


def test_defects_and_a_fifth_tpdo_do_not_stop_it(tmp_path):
    fifth = (
        "[1804]\nParameterName=TPDO 5\nObjectType=9\n[1804sub1]\nDataType=7\nDefaultValue=0x1C1\n"
    )
    text = EDS.replace("1=0x20000010", "1=0x29990010").replace("$NODEID+0x180", "") + fifth
    path = write(tmp_path, text.replace("PDOMapping=1", ""))
    assert set(values(f"sim:{path}@9", "--device", f"{path}@9")["Pressure"]) == {1.5}
    said = run("describe", path, "--twin").stderr
    assert "TPDO 5 is switched off" in said
    assert "zeros for 2999h:0" in said
