"""The GCA's object directory, typed from §11 of its manual and not from our dictionary."""

from dataclasses import dataclass

from tests.support.peers import need

canopen = need("canopen")

PRODUCTS = {"gca": 0x521, "gca-red": 0x520, "gca-incl": 0x523, "gca-red-incl": 0x522}
TYPES = {"I16": 3, "I32": 4, "U8": 5, "U16": 6, "U32": 7, "STR": 9}

# Index, sub-indexes, format, access, default (- for none, + adds the node ID), flags.
# Flags: m mappable, X saved, 2 only with a second sensing element, i only with an inclinometer,
# n only without one. Rows that rest on an assumption of docs/devices/gca.md end in "?".
TABLE = """
1000 0   U32 ro 07080196
1001 0   U8  ro 0
1003 0   U8  ro 0
1003 1-8 U32 ro 0
1005 0   U32 rw 80 X
1008 0   STR ro GCA3-5
1009 0   STR ro 1.0
100A 0   STR ro -
1010 0   U8  ro 1
1010 1   U32 rw 1
1011 0   U8  ro 1
1011 1   U32 rw 1
1014 0   U32 rw +80 X
1017 0   U16 rw 0 X
1018 0   U8  ro 4
1018 1   U32 ro 5F
1018 2   U32 ro -
1018 3   U32 ro 0
1018 4   U32 ro -
1029 0   U8  ro 2 n
1029 0   U8  ro 3 i
1029 1   U8  rw 1 X
1029 2   U8  rw 0 X
1029 3   U8  rw 0 Xi
1200 0   U8  ro 2
1200 1   U32 ro +600
1200 2   U32 ro +580
1800 0   U8  ro 5
1800 1   U32 rw +180 X
1800 2   U8  rw FE X
1800 3   U16 rw 0 X
1800 5   U16 rw 64 X
1801 0   U8  ro 5
1801 1   U32 rw +280 Xi
1801 1   U32 rw +80000280 Xn
1801 2   U8  rw FE X
1801 3   U16 rw 0 X
1801 5   U16 rw 64 X
1A00 0   U8  rw 2
1A00 1   U32 rw 60200120
1A00 2   U32 rw 21970020
1A00 3-8 U32 rw -
1A01 0   U8  rw 2
1A01 1   U32 rw 69100020 i
1A01 1   U32 rw 60200120 n?
1A01 2   U32 rw 21970020
1A01 3-8 U32 rw -
1F80 0   U32 rw 0 X
2000 0   U8  ro 2
2000 1   I32 ro - m
2000 2   I32 ro - m2
2101 0   U8  ro 4
2101 1   I32 rw 0 X
2101 2   I32 rw 0 X2
2101 3   I32 rw 0 X
2101 4   I32 rw 0 X2
2102 0   U8  ro 4
2102 1   U8  rw 0 X
2102 2   U8  rw 0 X2
2102 3   I32 rw 0 X
2102 4   I32 rw 0 X2
2103 0   U8  rw 14 X
2105 0   U8  rw 8 X
2110 0   U8  ro 4
2110 1   I32 ro - m
2110 2   I32 ro - m2
2110 3   I32 ro - m
2110 4   I32 ro - m2
2111 0   U8  ro 4
2111 1   U16 ro - m
2111 2   U16 ro - m2
2116 0   U8  ro 2
2116 1   I16 ro - m
2116 2   I16 ro - m2
2117 0   U16 ro - m
2119 0   U8  rw 1 X?
2120 0   U8  ro 2
2120 1   I32 ro - m
2120 2   I32 ro - m2
2194 0   U8  ro 1
2194 1   U8  rw 1 X
2195 0   U16 ro - m
2196 0   U32 rw 0 m
2197 0   U32 ro 0 m
2198 0   U16 ro 0 m
2199 0   U8  ro 0 m
2603 0   U16 rw 1E
3000 0   U8  rw 3 X
3001 0   U8  rw +0 X
6000 0   U16 rw 0 X
6002 0   U32 rw 0 X
6003 0   I32 rw 0 X
6004 0   I32 ro - m
6005 0   U8  ro 2
6005 1-2 U32 rw F4240 X
6010 0   U8  ro 2
6010 1   I32 rw 0 X
6010 2   I32 rw 0 X2
6020 0   U8  ro 2
6020 1   I32 ro - m
6020 2   I32 ro - m2
6030 0   U8  ro 2
6030 1   I32 ro - m
6030 2   I32 ro - m2
6503 0   U16 ro 0 m
6800 0   U16 rw 64 Xi
6810 0   I16 ro - mi
6811 0   U8  rw 2 Xi
6812 0   I16 rw 0 Xi
6813 0   I16 ro 0 i
6814 0   I16 rw 0 Xi
6910 0   I32 ro - mi
6911 0   U8  rw 2 Xi
6912 0   I32 rw 0 Xi
6913 0   I32 ro 0 i
6914 0   I32 rw 0 Xi
6E11 0   I16 ro - mi
7010 0   I16 ro - mi2
7011 0   U8  rw 2 Xi2
7012 0   I16 rw 0 Xi2
7013 0   I16 ro 0 i2
7014 0   I16 rw 0 Xi2
7110 0   I32 ro - mi2
7111 0   U8  rw 2 Xi2
7112 0   I32 rw 0 Xi2
7113 0   I32 ro 0 i2
7114 0   I32 rw 0 Xi2
7511 0   I16 ro - mi2
"""


@dataclass
class Entry:
    index: int
    subindex: int
    format: str
    access: str
    default: object
    flags: str

    @property
    def key(self):
        return self.index, self.subindex


def entries(model, node_id=4):
    lacking = {"n"} if "incl" in model else {"i"}
    if "red" not in model:
        lacking.add("2")
    for line in TABLE.strip().splitlines():
        index, subindexes, kind, access, text, flags = [*line.split(), ""][:6]
        if lacking & set(flags):
            continue
        if text == "-":
            default = PRODUCTS[model] if (index, subindexes) == ("1018", "2") else None
        else:
            default = text if kind == "STR" else int(text, 16) + node_id * text.startswith("+")
        for subindex in range(int(subindexes[0]), int(subindexes[-1]) + 1):
            yield Entry(int(index, 16), subindex, kind, access, default, flags)


def dictionary(model, node_id=4):
    """The table as python-canopen's ObjectDictionary, with names such as "6020:1"."""
    module = canopen.objectdictionary
    result = module.ObjectDictionary()
    table = list(entries(model, node_id))
    records = {entry.index for entry in table if entry.subindex}
    for index in records:
        result.add_object(module.ODRecord(f"{index:04X}", index))
    for entry in table:
        variable = module.ODVariable(f"{entry.index:04X}:{entry.subindex}", *entry.key)
        variable.data_type = TYPES[entry.format]
        variable.access_type = entry.access
        variable.default = entry.default
        variable.pdo_mappable = "m" in entry.flags
        if entry.index in records:
            result[entry.index].add_member(variable)
        else:
            result.add_object(variable)
    return result
