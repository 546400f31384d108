"""The object tables of ME's two manuals, typed from them and not from our dictionaries.

Each is {index: {subindex: (type, access, default)}}. A type is a `struct` code or "s" for text; a
default of None means that the manual gives none. Where a table contradicts the text around it,
this has the reading in docs/devices.
"""

import struct

MV_PER_V = 0xFD262600
ZERO = 0x6F72657A


def pack(kind, value):
    return value.encode() if kind == "s" else struct.pack("<" + kind, value)


def variable(kind, access, default):
    return {0: (kind, access, default)}


def record(*entries, count=None):
    """Sub-indexes from 1; None is a gap."""
    numbered = {number: entry for number, entry in enumerate(entries, 1) if entry}
    return {0: ("B", "ro", len(entries) if count is None else count)} | numbered


def channels(kind, access, default, last=6):
    return record(*[(kind, access, default)] * last, count=6)


def constants(kind, *values):
    return record(*[(kind, "ro", value) for value in values])


def mapping(capacity, *entries):
    spare = [("I", "rw", None)] * (capacity - len(entries))
    table = record(*[("I", "rw", entry) for entry in entries], *spare)
    return table | variable("B", "rw", len(entries))


def tpdo(cob_id):
    return record(("I", "rw", cob_id), ("B", "ro", 0xFF), None, None, ("H", "rw", 0x03E8))


SLOT_INFO = record(("B", "rw", 0), ("B", "ro", 0), ("B", "ro", 4))

# 2021h to 2024h answer only where a calibration is stored.
GSV6_SLOT = record(
    ("I", "ro", None),
    *[("f", "ro", None)] * 6,
    *[("f", "rw", None)] * 3,
    *[("f", "ro", None)] * 6,
    ("I", "ro", None),
)

GSV6 = {
    0x1000: variable("I", "ro", 0x80020194),
    0x1001: variable("B", "ro", 0),
    0x1002: variable("I", "ro", None),
    0x1011: record(*[("I", "rw", 1)] * 4),
    0x1017: variable("H", "rw", 0),
    0x1018: constants("I", 0x270, 0x00060000, None, None),
    0x1800: tpdo(0x400001C0),
    0x1801: tpdo(0x400002C0),
    0x1802: tpdo(0x400003C0),
    0x1A00: mapping(7, 0x61300120, 0x61300220),
    0x1A01: mapping(7, 0x61300320, 0x61300420),
    0x1A02: mapping(7, 0x61300520, 0x61300620),
    0x2020: SLOT_INFO,
    0x2038: record(*[("I", "wo", None)] * 2),
    0x6112: channels("B", "rw", 1),
    0x6114: channels("I", "rw", 0x000186A0, last=7),
    0x611C: record(("B", "rw", 2)),
    0x6125: channels("I", "wo", None, last=7),
    0x6126: channels("f", "rw", 2.0, last=7),
    0x6127: channels("f", "rw", 0.0, last=7),
    0x6130: channels("f", "ro", None, last=7),
    0x6131: channels("I", "rw", MV_PER_V, last=7),
    0x6150: channels("B", "ro", 0, last=7),
    0x6160: channels("B", "wo", None, last=7),
    0x7100: channels("h", "ro", None),
}

_FLOAT = ("f", "rw", 0.0)
_BASIC = record(("I", "rw", 0), *[_FLOAT] * 15, ("I", "rw", 0), *[_FLOAT] * 38)


def _extended(number):
    return record(
        ("s", "rw", f"Sensor {number}"),
        *[("B", "rw", 3)] * 3,
        *[("B", "rw", 18)] * 3,
        *[("B", "rw", 0)] * 12,
        *[_FLOAT] * 36,
        *[("B", "rw", 0)] * 2,
        ("H", "rw", 0),
    )


GSV61 = {
    0x1000: variable("I", "ro", 0x80020194),
    0x1001: variable("B", "ro", 0),
    0x1008: variable("s", "ro", "GSV-61"),
    0x1009: variable("s", "ro", "0.1"),
    0x100A: variable("s", "ro", "03.49"),
    0x1010: record(*[("I", "rw", 1)] * 3),
    0x1011: record(*[("I", "rw", 1)] * 4),
    0x1018: constants("I", 0x270, 0x00060001, 0x00030031, None),
    0x10F0: constants("I", None),
    0x10F1: record(("I", "rw", 1), ("H", "rw", 4)),
    0x10F8: variable("Q", "rw", None),
    0x1A00: mapping(
        18,
        *[0x61300020 + 0x100 * channel for channel in range(1, 7)],
        *[0x61500008 + 0x100 * channel for channel in range(1, 7)],
    ),
    0x1C00: constants("B", 1, 2, 3, 4),
    0x1C12: record(("H", "ro", None), count=0),
    0x1C13: constants("H", 0x1A00),
    0x1C33: record(
        ("H", "rw", 1),
        ("I", "ro", 0),
        None,
        ("H", "ro", 0x4003),
        ("I", "ro", 0x0005C814),
        ("I", "ro", 0x0001D4C0),
        None,
        ("H", "rw", 0),
        ("I", "ro", 0),
        ("I", "rw", 0),
        ("H", "ro", 0),
        ("H", "ro", 0),
        *[None] * 19,
        ("?", "ro", False),
    ),
    0x2020: SLOT_INFO,
    **{0x2021 + slot: _BASIC for slot in range(4)},
    **{0x202B + slot: _extended(slot + 1) for slot in range(4)},
    0x2035: channels("f", "rw", 2.0),
    0x2036: channels("I", "rw", 400),
    0x2037: constants("I", 400, 200, 100, 50),
    0x6112: channels("B", "rw", 1),
    0x6114: channels("I", "rw", 0x000186A0),
    0x6125: channels("I", "wo", None),
    0x6126: channels("f", "rw", 2.0),
    0x6127: channels("f", "rw", 0.0),
    0x6130: channels("f", "ro", None),
    0x6131: channels("I", "rw", MV_PER_V),
    0x6148: channels("f", "rw", -1048576.0),
    0x6149: channels("f", "rw", 1048576.0),
    0x6150: channels("B", "ro", 0),
    0x6160: channels("B", "wo", None),
    0x9100: channels("i", "ro", None),
}


def check_table(table, upload, download, abort):
    """Holds a device against a table, through a master whose aborts are of the class `abort`."""

    def attempt(transfer, *arguments):
        try:
            return transfer(*arguments)
        except abort as error:
            return getattr(error, "abort_code", None) or error.code

    for index, entries in table.items():
        for subindex in range(max(entries) + 2):
            where = f"{index:04X}:{subindex}"
            answer = attempt(upload, index, subindex)
            kind, access, default = entries.get(subindex, (None, None, None))
            if access is None:
                assert answer == 0x06090011, where
            elif access == "wo":
                assert answer == 0x06010001, where
            elif default is None:
                assert len(answer) == struct.calcsize(kind), where
            else:
                assert answer == pack(kind, default), where
            if access in ("ro", "rw"):
                refused = attempt(download, index, subindex, answer) == 0x06010002
                assert refused == (access == "ro"), where
