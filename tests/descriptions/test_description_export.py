"""What `describe MODEL` writes, as other tools read it."""

import importlib.util
import struct
import subprocess

import pytest

from tests.descriptions.samples import ESI, entries, write
from tests.support.peers import need
from tests.support.program import PROGRAM, ROOT, refusal, run

CAN_MODELS = ["gca", "gca-incl", "gca-red", "gca-red-incl", "gca-dual"]
CAN_MODELS += ["gsh", "gsh-half", "gsh-dual", "gsv6", "gsv6-ft"]
ETHERCAT_MODELS = ["gsv61", "k6d55", "cev58", "cev58-single", "cev58-inc"]
NO_DATA = 0x08000024


def device_of(name):
    document = run("describe", name, "--format", "json").json()
    assert document["warnings"] == []
    return document["devices"][0]


@pytest.mark.parametrize("link", ["socketcand"])
@pytest.mark.parametrize("model", CAN_MODELS)
def test_python_canopen_and_the_twin_agree_on_the_eds(model, start_sim, connect, tmp_path):
    canopen = need("canopen")
    path = tmp_path / "model.eds"
    run("describe", model, "-o", path)
    assert entries(device_of(path)).keys() == entries(device_of(model)).keys()
    # An EDS gives the factory's node ID, and of a sensor with two nodes the first.
    nodes = [
        row["node"] for row in run("scan", f"sim:{model}", "--fast", "--format", "jsonl").jsonl()
    ]
    node = connect(start_sim(model)).add_node(127 if 127 in nodes else nodes[0], str(path))
    node.nmt.state = "PRE-OPERATIONAL"
    differences = []
    for each in node.object_dictionary.values():
        for variable in getattr(each, "subindices", {0: each}).values():
            place = f"{variable.index:04X}:{variable.subindex:X}"
            try:
                data = node.sdo.upload(variable.index, variable.subindex)
            except canopen.SdoAbortedError as refused:
                if variable.readable and refused.code != NO_DATA:
                    differences.append((place, str(refused)))
                continue
            assert variable.readable, place
            value = variable.decode_raw(data)
            value = value.strip() if isinstance(value, str) else value
            if variable.default is not None and value != pytest.approx(variable.default):
                differences.append((place, value, variable.default))
            if not variable.writable:
                with pytest.raises(canopen.SdoAbortedError):
                    node.sdo.download(variable.index, variable.subindex, data)
    assert differences == []


@pytest.mark.parametrize("model", ETHERCAT_MODELS)
def test_an_esi_and_an_sii_read_back_equal(model, tmp_path):
    run("describe", model, "-o", tmp_path / "model.xml")
    run("describe", model, "-o", tmp_path / "model.bin")
    ours, esi, sii = (device_of(n) for n in (model, tmp_path / "model.xml", tmp_path / "model.bin"))
    assert entries(esi) == entries(ours)
    assert [o["name"] for o in esi["objects"]] == [o["name"] for o in ours["objects"]]
    assert (esi["name"], esi["pdos"]) == (ours["name"], ours["pdos"])
    (row,) = run("scan", f"sim:{model}", "--fast", "--format", "jsonl").jsonl()
    identity = tuple(row[key] for key in ("vendor", "product", "revision"))
    assert struct.unpack_from("<3I", (tmp_path / "model.bin").read_bytes(), 16) == identity
    for device in (esi, sii):
        assert (device["vendor"], device["product"], device["revision"]) == identity
    assert [(p["index"], p["active"], len(p["fields"])) for p in sii["pdos"]] == [
        (p["index"], p["active"], len(p["fields"])) for p in ours["pdos"]
    ]


def test_each_esi_is_valid(corpus, tmp_path):
    names = [*ETHERCAT_MODELS, write(tmp_path, ESI), corpus / "sii" / "akd.bin"]
    paths = [tmp_path / f"{n}.xml" for n in range(len(names))]
    for name, path in zip(names, paths, strict=True):
        run("describe", name, "-o", path)
    command = [need("xmllint"), "--nonet", "--noout", "--schema", corpus / "xsd/EtherCATInfo.xsd"]
    done = subprocess.run([*command, *paths], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def test_a_file_is_not_overwritten_unasked(tmp_path):
    path = write(tmp_path, "mine")
    assert "--force" in refusal("describe", "gca", "-o", path, status=None)
    assert path.read_text() == "mine"
    run("describe", "gca", "-o", path, "--force")
    assert path.read_text().startswith("[FileInfo]")


def test_the_object_tables_are_current():
    spec = importlib.util.spec_from_file_location("tables", ROOT / "scripts" / "device_tables.py")
    tables = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(tables)
    assert set(tables.models(PROGRAM)) == {*CAN_MODELS, *ETHERCAT_MODELS}
    kept = {path.name: path.read_text(encoding="utf-8") for path in tables.FOLDER.glob("*.md")}
    assert kept == tables.pages(PROGRAM), "run `make docs`"
