"""What the tests of `config` share: editing files, and reading what apply says."""

import configparser
import re
import struct


def _parse(path):
    parser = configparser.RawConfigParser()
    parser.optionxform = str
    parser.read(path)
    return parser


def edit(path, values):
    """Sets ParameterValue in sections such as "1A00sub1"; None takes it out."""
    parser = _parse(path)
    for section, value in values.items():
        if value is None:
            parser.remove_option(section, "ParameterValue")
        else:
            parser[section]["ParameterValue"] = str(value)
    with open(path, "w") as file:
        parser.write(file, space_around_delimiters=False)


def saved(path):
    """The sections that have a value, with its text."""
    parser = _parse(path)
    return {
        name: parser[name]["ParameterValue"] for name in parser if "ParameterValue" in parser[name]
    }


def writes(result, verb="wrote"):
    """Such as [("1017:0", "500")], in order."""
    return re.findall(rf"^node \d+: {verb} (\S+) (?:\(.*?\) )?= ([^,\n]+)", result.stdout, re.M)


def pack(kind, value):
    return value if kind == "s" else struct.pack(f"<{kind}", value)


def set_all(write, steps):
    for index, subindex, kind, value in steps:
        write(index, subindex, pack(kind, value))


def assert_holds(read, steps):
    """The device holds the last value that `steps` give each entry."""
    for (index, subindex), data in {(i, s): pack(k, v) for i, s, k, v in steps}.items():
        held = read(index, subindex)
        assert held.rstrip(b"\0") == data.rstrip(b"\0"), f"{index:04X}:{subindex:X}"


def remap(number, cob_id, entries):
    """CiA 301's five steps."""
    parameter, mapping = 0x1800 + number, 0x1A00 + number
    return [
        (parameter, 1, "I", cob_id | 1 << 31),
        (mapping, 0, "B", 0),
        *[(mapping, n, "I", entry) for n, entry in enumerate(entries, 1)],
        (mapping, 0, "B", len(entries)),
        (parameter, 1, "I", cob_id),
    ]
