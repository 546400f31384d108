"""Real vendors' files, against their known counts and against other readers."""

import io
import math
import re
import struct
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest

from tests.descriptions.samples import entries, listed
from tests.support.peers import need
from tests.support.program import run

FLOATS = {8: "f", 0x11: "d"}
NODE = 5
KNOWN_DIFFERENCES = {
    ("vendor_sample.eds", 0x2020),  # a vendor's data type, which python-canopen calls DOMAIN
    ("lely_co-sdev.dcf", 0x200C),  # "DAYS MILLISECONDS", which it joins into one number
    ("lely_co-sdev.dcf", 0x200D),
}


def described(corpus, folder):
    files = listed(corpus, folder)
    with ThreadPoolExecutor(4) as pool:
        read = pool.map(lambda file: run("describe", file[0], "--format", "json").json(), files)
        return [(*file, document) for file, document in zip(files, read, strict=True)]


def agrees(ours, key, theirs):
    if isinstance(theirs, bytes):
        return ours.get(key, "") == theirs.hex().upper()
    if isinstance(theirs, str):
        text = theirs.strip('"')
        return ours.get(key, "") in (text, text.encode("utf-16-le").hex().upper())
    if key not in ours:
        return False
    value = ours[key] + NODE * ours.get(f"{key}_plus_node", False)
    if ours["type_code"] in FLOATS:
        return value == pytest.approx(theirs, rel=1e-6)
    # python-canopen leaves a negative default in two's complement.
    return value == theirs or (value < 0 and value + 2 ** ours["bits"] == theirs)


def for_python_canopen(path):
    """The file without what python-canopen refuses: odd headers, and a domain with no type."""
    try:
        text = path.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        text = path.read_text(encoding="cp1252")
    text = re.sub(r"(?m)^(\w+Number)=(0\d+|)$", r"\1=0", text).replace("[Comments]", "[Unread]")
    domain = r"(?m)^ObjectType=0x2\n(?!(.+\n)*DataType)"
    return io.StringIO(re.sub(domain, r"\g<0>DataType=15\nAccessType=ro\n", text))


def test_eds_files_agree_with_python_canopen(corpus):
    canopen = need("canopen")
    compared, differences = 0, []
    for path, expected, document in described(corpus, "eds"):
        (device,) = document["devices"]
        assert len(device["objects"]) == expected["objects"], path
        dictionary = canopen.objectdictionary.eds.import_eds(for_python_canopen(path), NODE)
        indexes = sorted(index for index in dictionary if index >= 0x20)  # It adds the dummies.
        assert [each["index"] for each in device["objects"]] == indexes, path
        found = entries(device)
        warned = " ".join(warning["text"] for warning in document["warnings"])
        for each in (dictionary[index] for index in indexes):
            for theirs in getattr(each, "subindices", {0: each}).values():
                ours = found[theirs.index, theirs.subindex]
                # Each reader makes up its own names for a compact array.
                compact = each is not theirs and theirs.name in ("Number of entries", each.name)
                facts = [(ours["type_code"], theirs.data_type)]
                if not compact:
                    facts += [
                        (ours["name"], theirs.name),
                        (ours["access"], theirs.access_type[:2].replace("co", "const")),
                        (ours["mappable"], theirs.pdo_mappable),
                    ]
                differences += [(path.name, theirs.index, a, b) for a, b in facts if a != b]
                values = {"default": theirs.default, "value": theirs.value}
                for key, value in (values | {"low": theirs.min, "high": theirs.max}).items():
                    excused = key not in ours and ('Limit "' in warned or "limit" in warned)
                    excused &= key in ("low", "high")
                    if value is not None and not excused and not agrees(ours, key, value):
                        differences.append((path.name, theirs.index, key, ours.get(key), value))
                compared += 1
    assert {difference[:2] for difference in differences} == KNOWN_DIFFERENCES, differences
    assert compared > 15000


def number(text):
    return int(text.strip().replace("#x", "0x"), 16 if "#" in text else 10)


def from_data(entry, data):
    raw = bytes.fromhex(data)
    if entry["type"] == "VISIBLE_STRING":
        return raw.split(b"\0")[0].decode()
    if entry["type"] == "OCTET_STRING":
        return raw.hex().upper()
    if entry["type_code"] in FLOATS:
        (value,) = struct.unpack("<" + FLOATS[entry["type_code"]], raw)
        return pytest.approx(value, rel=1e-6) if math.isfinite(value) else None
    size = (entry["bits"] + 7) // 8
    signed = entry["type"].startswith("INTEGER")
    return int.from_bytes(raw[:size].ljust(size, b"\0"), "little", signed=signed)


def compare_object(ours, element, types):
    """Returns how many defaults it compared."""
    assert ours["name"] == element.findtext("Name").strip()
    kind = types.get(element.findtext("Type"))
    shape = []
    for item in [] if kind is None else kind.findall("SubItem"):
        access = item.findtext("Flags/Access") or element.findtext("Flags/Access") or "ro"
        if item.find("SubIdx") is not None:
            shape.append((number(item.findtext("SubIdx")), access))
        else:
            array = types[item.findtext("Type")].find("ArrayInfo")
            first, count = int(array.findtext("LBound")), int(array.findtext("Elements"))
            shape += [(first + n, access) for n in range(count)]
    whole = [(0, element.findtext("Flags/Access") or "ro")]
    assert [(e["subindex"], e["access"]) for e in ours["entries"]] == sorted(shape or whole)
    items = element.findall("Info/SubItem") if shape else [element]
    compared = 0
    for position, item in enumerate(items):
        named = [e for e in ours["entries"] if e["name"] == item.findtext("Name").strip()]
        entry = named[0] if len(named) == 1 else ours["entries"][position]
        if item.findtext("Info/DefaultData"):
            assert entry["default"] == from_data(entry, item.findtext("Info/DefaultData"))
            compared += 1
        elif item.findtext("Info/DefaultValue") and entry["type"].startswith("UNSIGNED"):
            assert entry["default"] == number(item.findtext("Info/DefaultValue"))
            compared += 1
    return compared


def compare_device(ours, element):
    kind = element.find("Type")
    assert ours["order_code"] == kind.text.strip()
    assert ours["product"] == number(kind.get("ProductCode") or kind.get("ModuleIdent"))
    assert ours["revision"] == number(kind.get("RevisionNo", "0"))
    pdos = [
        (
            number(pdo.findtext("Index")),
            pdo.tag[:2].lower(),
            "Sm" in pdo.attrib,
            [
                tuple(number(entry.findtext(key, "0")) for key in ("Index", "SubIndex", "BitLen"))
                for entry in pdo.findall("Entry")
            ],
        )
        for pdo in element
        if pdo.tag in ("TxPdo", "RxPdo")
    ]
    assert pdos == [
        (
            pdo["index"],
            pdo["direction"],
            pdo["active"],
            [(f["index"], f["subindex"], f["bits"]) for f in pdo["fields"]],
        )
        for pdo in ours["pdos"]
    ]
    types = {each.findtext("Name"): each for each in element.findall(".//DataTypes/DataType")}
    objects = {number(o.findtext("Index")): o for o in element.findall(".//Objects/Object")}
    assert [each["index"] for each in ours["objects"]] == sorted(objects)
    return sum(compare_object(each, objects[each["index"]], types) for each in ours["objects"])


def test_esi_files_agree_with_a_plain_reading(corpus):
    compared = 0
    for path, expected, document in described(corpus, "esi"):
        root = ElementTree.parse(path).getroot()
        assert len(document["devices"]) == expected["devices"], path
        for key, tag in (("devices", "Devices/Device"), ("modules", "Modules/Module")):
            for ours, element in zip(document[key], root.findall(f".//{tag}"), strict=True):
                assert ours["vendor"] == number(root.findtext("Vendor/Id"))
                compared += compare_device(ours, element)
    assert compared > 2000


def test_sii_images(corpus):
    for path, expected, document in described(corpus, "sii"):
        (device,) = document["devices"]
        assert (device["vendor"], device["product"]) == (expected["vendor"], expected["product"])
        assert bool(document["warnings"]) == ("damaged" in expected), path


def test_an_eds_reads_back_as_it_was_written(corpus, tmp_path):
    for name in ("kacanopen_406.eds", "python-canopen_datatypes.eds", "nanotec_CL4-E-2-12.eds"):
        run("describe", corpus / "eds" / name, "-o", tmp_path / name)
        first, second = (
            run("describe", folder / name, "--format", "json").json()["devices"]
            for folder in (corpus / "eds", tmp_path)
        )
        assert first == second


def test_every_file_makes_a_twin(corpus):
    def scan(names, devices):
        twins = "+".join(names)
        rows = run("scan", f"sim:{twins}", "--fast", "--format", "jsonl").jsonl()
        assert [row["node"] for row in rows] == list(range(1, len(names) + 1))
        for name, row, device in zip(names, rows, devices, strict=True):
            stated = entries(device).get((0x1018, 1), {})
            assert row["vendor"] in (
                device["vendor"],
                stated.get("value", stated.get("default")),
            ), name
        return twins

    files = described(corpus, "eds")
    scan(
        [f"{path}@{n + 1}" for n, (path, _, _) in enumerate(files)],
        [document["devices"][0] for _, _, document in files],
    )
    chosen = [
        (f"{path}#{n + 1}", device)
        for path, _, document in described(corpus, "esi") + described(corpus, "sii")
        for n, device in enumerate(document["devices"])
    ]
    twins = scan(*zip(*chosen, strict=True))
    result = run("read", f"sim:{twins}", "--fast", "--duration", "0.1", "--count", "1")
    with_inputs = {
        str(position + 1)
        for position, (_, device) in enumerate(chosen)
        for pdo in device["pdos"]
        if pdo["direction"] == "tx" and pdo["active"] and pdo["fields"]
    }
    assert {row["node"] for row in result.csv()} == with_inputs


@pytest.mark.parametrize(
    ("name", "inputs", "channel", "value"),
    [
        ("eds/ifm_JD2xxx_v1.0.eds", "6000=10,6010=-4500", "slope", -0.785398),
        ("eds/axiomatic_EDS-23123-1.01.eds", "7100:2=-77", "Universal Input 2 FV", -77),
        ("eds/epson_M-G552PC10_Sample_6dof.eds", "2100=321", "Trigger Counter", 321),
        ("eds/elfatek_dual-loadcells.eds", "1A00:0=5,4000:1=9", None, 9),
        ("eds/sick_SICK-MLS.eds", "SSP2=-120", "SSP2", -120),
        ("esi/EasyCAT_ForceSensor.xml", "force_1=-300", "force_1", -300),
    ],
)
def test_real_sensors_as_twins(corpus, name, inputs, channel, value):
    twin = f"{corpus / name}@1"
    rows = run("read", f"sim:{twin},{inputs}", "--device", twin, "--fast", "--duration", "1").csv()
    values = [float(r["value"]) for r in rows if r["channel"] == (channel or rows[0]["channel"])]
    assert len(values) > 1
    assert values == pytest.approx([value] * len(values))
