"""The readers, on files as people write and save them."""

import re

import pytest

from tests.descriptions.samples import EDS, ESI, MODULE, entries, write
from tests.support.program import refusal


@pytest.fixture
def describe(busgauge, tmp_path):
    def read(content, choice=""):
        path = write(tmp_path, content, "sample")
        return busgauge("describe", f"{path}{choice}", "--format", "json").json()

    return read


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1


def test_an_eds(describe):
    document = describe(EDS)
    (device,) = document["devices"]
    assert (device["name"], device["vendor"], device["product"]) == ("Probe 7", 0x1234, 7)
    found = entries(device)
    assert found[0x2000, 0]["name"] == "Temperature °C"
    assert [found[0x2002, 0][key] for key in ("low", "default", "high")] == [-5, 1, 5]
    assert found[0x1A00, 0]["default"] == 2
    assert [(f["name"], f["bits"]) for f in device["pdos"][0]["fields"]] == [
        ("Temperature °C", 16),
        ("Pressure", 32),
    ]
    assert document["warnings"] == []


def test_an_esi(describe):
    document = describe(ESI)
    (device,) = document["devices"]
    assert (device["name"], device["vendor"], device["revision"]) == ("Probe & 7", 0x1234, 65536)
    found = entries(device)
    assert found[0x8000, 1]["type"] == "UNSIGNED8"
    assert "default" not in found[0x8000, 1]
    assert [found[0x8000, 17][key] for key in ("default", "low", "access")] == [-2, -300, "rw"]
    assert [f["bits"] for f in device["pdos"][0]["fields"]] == [1, 15, 16]
    assert [module["product"] for module in document["modules"]] == [0x77]
    assert document["warnings"] == []


@pytest.mark.parametrize("text", [EDS, ESI], ids=["eds", "esi"])
def test_any_encoding_and_line_end(describe, text):
    expected = describe(text)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"):
        assert describe(text.encode(encoding)) == expected, encoding
    mixed = text.encode().replace("ü".encode(), "ü".encode("cp1252"))
    assert describe(mixed) == expected
    for end in ("\r\n", "\r", " \t\n", "\n\n"):
        assert describe("\n" + text.replace("\n", end)) == expected, repr(end)


def test_a_declared_encoding(describe):
    text = ESI.replace("UTF-8", "Shift_JIS").replace("Müller &amp; Söhne", "計測")
    assert describe(text.encode("shift_jis"))["devices"][0]["vendor_name"] == "計測"


def test_any_letter_case_spacing_and_order(describe):
    expected = describe(EDS)
    shouted = re.sub(r"(?m)^[^=\n]+", lambda key: key[0].upper(), EDS)
    spaced = re.sub(r"\[(\w{4})sub(\w)\]", r"[ 0x\1 Sub 0\2 ] ; note", EDS).replace("=", "\t= ")
    backwards = "\n\n".join(reversed(EDS.split("\n\n")))
    for text in (shouted, spaced, backwards):
        assert describe(text) == expected


# The data type, what the file has, the value or None, whether the node is added, and a warning.
VALUES = [
    *[
        (7, text, 0x180, True, "")
        for text in ("$NODEID+0x180", "0x180+$NODEID", "$NodeID + 384", "180h+$nodeid")
    ],
    (7, "$NODEID", 0, True, ""),
    (7, "001", 1, False, ""),
    (7, "010", 8, False, "octal"),
    (7, "019", 19, False, ""),
    (7, "5 ; five", 5, False, ""),
    (7, "1 000", None, False, "is no UNSIGNED32"),
    (7, "1.5", None, False, "is no UNSIGNED32"),
    (7, "100.0", 100, False, ""),
    (7, "", None, False, ""),
    (7, "-1", 2**32 - 1, False, "outside the range"),
    (5, "256", None, False, "does not fit"),
    (4, "0x80000000", -(2**31), False, ""),
    (4, "-0x77359400", -2000000000, False, ""),
    (3, "0xFFFFFFFE", -2, False, ""),
    (3, "65535", -1, False, "outside the range"),
    (3, "-32769", None, False, "does not fit"),
    (0x10, "0xFFFFFF", -1, False, ""),
    (0x15, "-9223372036854775808", -(2**63), False, ""),
    (0x1B, "0xFFFFFFFFFFFFFFFF", 2**64 - 1, False, ""),
    (0x1B, "18446744073709551616", None, False, "is no"),
    (8, "0x3FC00000", 1.5, False, ""),
    (8, "0x64", 100, False, "read as 100"),
    (8, "1,5", 1.5, False, "read as 1.5"),
    (8, "1e99", None, False, "does not fit"),
    (0x11, "-2.5E-3", -0.0025, False, ""),
    (9, '"a;b "', "a;b ", False, ""),
    (0xA, "01 ab", "01AB", False, ""),
    (0xB, "é😀", "E9003DD800DE", False, ""),
    (0xC, "1 2", 2**32 + 2, False, ""),
]


def test_spellings_of_values(describe):
    text = "[DeviceInfo]\n" + "".join(
        f"[{0x2000 + n:X}]\nParameterName=x\nDataType={kind}\nAccessType=rw\nDefaultValue={raw}\n"
        for n, (kind, raw, *_) in enumerate(VALUES)
    )
    document = describe(text)
    found = entries(document["devices"][0])
    warnings = {warning["line"]: warning["text"] for warning in document["warnings"]}
    for n, (_, raw, value, plus_node, warning) in enumerate(VALUES):
        entry, said = found[0x2000 + n, 0], warnings.get(6 + 5 * n, "")
        assert (entry.get("default"), "default_plus_node" in entry) == (value, plus_node), raw
        assert warning in said, raw
        assert bool(said) == bool(warning), raw


@pytest.mark.parametrize(
    ("old", "new", "at", "warning", "key", "value"),
    [
        ("HighLimit=5", "HighLimit=5\nHighLimit=6", "HighLimit=6", "also at line", "high", 5),
        ("HighLimit=5", "HighLimit=5\nstray", "stray", "not KEY=VALUE", "high", 5),
        ("HighLimit=5", "HighLimit=32768", "HighLimit", "does not fit", "high", None),
        ("HighLimit=5", "HighLimit=-6", "[2002]", "above the high limit", "low", None),
        ("[2002]", "[2002", "[2002", "lacks its ]", "default", 1),
        ("rw\nLow", "maybe\nLow", "maybe", "AccessType", "access", "ro"),
        ("Gain\nDataType=0x0003", "Gain\n[Odd]\n[2002]", "[2002]", "DataType", "type", "DOMAIN"),
        ("[2002]", "[OptionalObjects]\n1=0x1234\n[2002]", "\n1=0x1234"[1:], "listed", "low", -5),
    ],
)
def test_a_defect_is_a_warning_at_its_line(describe, old, new, at, warning, key, value):
    text = EDS.replace(old, new)
    document = describe(text)
    lines = [each["line"] for each in document["warnings"] if warning in each["text"]]
    assert lines == [line_of(text, at)]
    assert entries(document["devices"][0])[0x2002, 0].get(key) == value


def test_compact_pdos_and_modules(describe):
    text = EDS.replace("LSS_", "CompactPDO=0x13\nNrOfTXPDO=2\nLSS_") + (
        "[SupportedModules]\nNrOfEntries=1\n[M1ModuleInfo]\nProductName=Card\n"
        "[M1Fixed6423]\nParameterName=Enable\nDataType=1\nAccessType=rw\n"
        "[M1SubExt6401]\nParameterName=Input\nDataType=3\nAccessType=ro\nCount=2\n"
    )
    document = describe(text)
    found = entries(document["devices"][0])
    assert [sub for index, sub in found if index == 0x1801] == [0, 1, 2, 5]
    assert found[0x1801, 1]["default"] == 0x280
    assert list(entries(document["modules"][0])) == [
        (0x6401, 0),
        (0x6401, 1),
        (0x6401, 2),
        (0x6423, 0),
    ]


def test_mended_xml(describe):
    text = ESI.replace("&amp;", "&").replace("Settings", "Set\x0btings") + "junk"
    document = describe(text)
    assert document["devices"][0]["vendor_name"] == "Müller & Söhne"
    assert [warning["line"] for warning in document["warnings"]] == [
        line_of(text, part) for part in ("& S", "\x0b", "junk")
    ]


def test_modules_move_with_their_slot(describe):
    def modules(choice):
        pdos = describe(ESI, choice)["devices"][0]["pdos"][1:]
        return [(pdo["index"], pdo["fields"][0]["index"]) for pdo in pdos]

    assert modules("#P7") == [(0x1A01, 0x6100)]
    assert modules("#1#ai1#AI1") == [(0x1A01, 0x6100), (0x1A02, 0x6110)]
    assert modules("#1##1") == [(0x1A02, 0x6110)]


def test_files_that_an_esi_refers_to(describe, tmp_path):
    (tmp_path / "more").mkdir()
    modules = f"<EtherCATModule><Modules>{MODULE}</Modules></EtherCATModule>"
    write(tmp_path / "more", modules, "io.xml")
    dictionary = re.search("(?s)<Dictionary>.*</Dictionary>", ESI)[0]
    write(tmp_path, f"<EtherCATDict>{dictionary}</EtherCATDict>", "objects.xml")
    text = ESI.replace(MODULE, "").replace(
        dictionary, "<DictionaryFile>objects.xml</DictionaryFile>"
    )
    text = text.replace("<Vendor>", "<InfoReference>more\\io.xml</InfoReference><Vendor>")
    assert describe(text) == describe(ESI)
    for name, why in [("gone.xml", "no such file"), ("more/../more/io.xml", "folder")]:
        document = describe(text.replace("more\\io.xml", name))
        assert document["modules"] == []
        assert why in document["warnings"][0]["text"]


def laughs():
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    return f'<!DOCTYPE a [<!ENTITY e0 "ha">{levels}]><EtherCATInfo>&e9;</EtherCATInfo>'


REFUSED = {
    "it is empty": lambda: "",
    "it is no EDS, DCF, ESI or SII file": lambda: "time,value\n1,2\n",
    "it is no EDS": lambda: bytes(range(256)),
    "it describes no object": lambda: EDS[: EDS.index("[1000]")],
    "its root is <html>": lambda: "<html/>",
    "the XML is cut off": lambda: ESI[:900],
    "line 3: the XML is broken": lambda: ESI.replace("</Id>", "</ID>"),
    "larger than 48 MiB": lambda: " " * (49 << 20),
    "line 2 is longer than": lambda: "[1000]\nx=" + "y" * (1 << 20),
    "more than 16384 objects": lambda: "".join(f"[{n:04X}]\nObjectType=9\n" for n in range(20000)),
    "more than 64 MiB": lambda: "".join(f"[{n:04X}]\nCompactSubObj=254\n" for n in range(4000)),
    "nested more than 64 deep": lambda: "<EtherCATInfo>" + "<a>" * 100,
    "entities expand to more than 1 MiB": laughs,
    "more than 64 entities": lambda: (
        "<!DOCTYPE a [" + "".join(f'<!ENTITY e{n} "x">' for n in range(65)) + "]>"
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, cause):
    path = write(tmp_path, REFUSED[cause]())
    sentence = refusal("describe", path, status=1)
    assert sentence.startswith(str(path))
    assert cause in sentence


def test_wrong_choices(tmp_path):
    device = re.search("(?s)<Device>.*</Device>", ESI)[0]
    path = write(tmp_path, ESI.replace(device, device + device.replace(">P7<", ">P8<")))
    assert "#1 P7, #2 P8" in refusal("scan", f"sim:{path}", status=2)
    assert 'no device "P9"' in refusal("describe", f"{path}#P9", status=2)
    assert 'no module "DO8"' in refusal("describe", f"{path}#P7#DO8", status=2)
    assert "2 slots" in refusal("describe", f"{path}#P7#1#1#1", status=2)
    assert "the models are" in refusal("describe", "gcb", status=2)
    assert "cannot open" in refusal("describe", tmp_path / "none.eds", status=1)
    assert "use --format eds" in refusal("describe", "gca", "--format", "esi", status=2)
