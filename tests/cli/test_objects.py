"""scan, get and set. Expected values are the manuals', and python-canopen is the witness."""

import pytest

from tests.support.peers import need
from tests.support.program import refusal, run

GCA = ("sim:gca@4,serial=77", 4)


def get(*arguments):
    return run("get", *arguments).stdout.removesuffix("\n")


def test_scan_gives_the_same_nodes_in_each_format():
    scan = ("scan", "sim:gsh@9+gca@4,serial=77", "--fast")
    nodes = run(*scan, "--format", "jsonl").jsonl()
    assert [(n["node"], n["device"], n["vendor"]) for n in nodes] == [
        (4, "gca", 0x5F),
        (9, "gsh", 0x93),
    ]
    assert (nodes[0]["serial"], nodes[0]["state"]) == (77, "pre-operational")
    assert run(*scan, "--format=json").json() == {"nodes": nodes}
    assert run(*scan).csv() == [{key: str(value) for key, value in n.items()} for n in nodes]
    assert "0x0000005F" in run(*scan, "--format", "table").stdout


def test_an_empty_bus_is_no_failure_for_scan_but_is_for_read():
    deaf = ("sim:gca", "--fast", "--bitrate", 1000000)
    result = run("scan", *deaf)
    assert result.csv() == []
    assert "no node answers" in result.stderr
    assert "bit rate" in run("read", *deaf, status=1).stderr


@pytest.mark.parametrize(
    ("words", "value"),
    [
        (["6005:1"], "1000000"),
        (["0x1018:0x01", "--hex"], "0x0000005F"),
        (["serial-number"], "77"),
        (["1018:4", "--type", "hex"], "4D000000"),
    ],
)
def test_get_prints_just_the_value(words, value):
    assert get(*GCA, *words, "--fast") == value


def test_get_lists_every_object():
    objects = run("get", *GCA, "--fast", "--format", "json").json()["objects"]
    by_address = {(entry["index"], entry["subindex"]): entry for entry in objects}
    assert list(by_address) == sorted(by_address)
    serial = by_address[0x1018, 4]
    assert (serial["value"], serial["type"], serial["access"]) == (77, "u32", "ro")
    assert by_address[0x1008, 0]["value"].startswith("GCA")
    assert all(entry["value"] is None for entry in objects if entry["error"])
    assert [row["object"] for row in run("get", *GCA, "--fast").csv()] == [
        e["object"] for e in objects
    ]
    assert run("get", *GCA, "1018:4", "--fast", "--format", "jsonl").jsonl() == [serial]


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("get 5 1000", 1, "node 5 does not answer"),
        ("get 4 5FFF", 1, "5FFF:0: the object does not exist"),
        ("get 4 serial-numbre", 1, "did you mean 'Serial number'?"),
        ("get 4 1001 --type f32", 1, "is no f32"),
        ("set 4 1000 1", 1, "1000:0 (Device type): it is read-only"),
        ("set 4 1000 1 --force", 1, "06010002"),
        ("set 4 1017 65536", 1, "0 to 65535"),
        ("set 4 1017 -1", 1, "0 to 65535"),
        ("set 4 1017 soon", 2, "'soon' is not a whole number"),
        ("set 4 1017 u8:5", 1, "its type is UNSIGNED16"),
        ("set 4 3001 128", 1, "128 is out of range, which is 1 to 127"),
        ("set 4 3001 128 --force", 1, "abort 0609003"),
        ("set 4 5FFF 1", 1, "the object does not exist"),
    ],
)
def test_refusals(line, status, words):
    command, *rest = line.split()
    message = refusal(command, GCA[0], *rest, "--fast", status=status)
    assert words in message
    assert f"node {rest[0]}" in message


def test_another_master_sees_what_set_wrote(start_sim, connect, link):
    sim = start_sim("gca@4")
    assert run("set", sim.source, 4, "producer heartbeat time", "0x3E8").stdout == ""
    node = connect(sim).add_node(4, need("canopen").ObjectDictionary())
    assert node.sdo.upload(0x1017, 0) == (1000).to_bytes(2, "little")


def test_a_setting_outlasts_a_power_cycle_only_once_saved(start_sim):
    sim = start_sim("gca@4")
    for save, expected in [(False, "0"), (True, "500")]:
        run("set", sim.source, 4, "1017", 500)
        if save:
            run("set", sim.source, 4, "1010:1", "save")
        sim.command("power 4 cycle")
        assert get(sim.source, 4, "1017", "--timeout", 5000) == expected


@pytest.fixture
def stranger(start_sim, cleanup):
    """python-canopen's own node 9, of which busgauge knows nothing, and the words to reach it."""
    canopen = need("canopen")
    dictionary = canopen.ObjectDictionary()
    for index, data_type, access, value in [
        (0x1000, "UNSIGNED32", "ro", 0x191),
        (0x1008, "VISIBLE_STRING", "ro", "=cmd,\x1b[2J"),
        (0x1017, "UNSIGNED16", "rw", 0),
        (0x2000, "INTEGER16", "rw", 7),
        (0x2001, "REAL32", "rw", 1.0),
        (0x2002, "UNSIGNED8", "wo", 0),
        (0x2003, "VISIBLE_STRING", "rw", "a long enough text"),
    ]:
        variable = canopen.objectdictionary.ODVariable(f"{index:X}", index)
        variable.data_type = getattr(canopen.objectdictionary, data_type)
        variable.access_type, variable.default = access, value
        dictionary.add_object(variable)
    sim = start_sim("gca@4")
    network = canopen.Network()
    network.NOTIFIER_CYCLE = 0.02
    network.connect(**sim.can_settings(250000))
    cleanup.callback(network.disconnect)
    return network.create_node(9, dictionary), (sim.source, 9, "--timeout", 5000)


def test_set_finds_the_size_of_an_unknown_object(stranger):
    node, there = stranger
    run("set", *there, "2000", "-2")
    assert node.sdo[0x2000].raw == -2
    assert (get(*there, "2000"), get(*there, "2000", "--type", "i16")) == ("65534", "-2")
    run("set", *there, "2003", "--", "--other words")
    assert node.sdo[0x2003].raw == "--other words"


def test_set_asks_for_the_type_where_it_cannot_tell(stranger):
    node, there = stranger
    assert "f32:" in refusal("set", *there, "2001", "2.5", status=2)
    run("set", *there, "2001", "f32:2.5")
    assert node.sdo[0x2001].raw == 2.5
    assert "cannot be read to find its size" in refusal("set", *there, "2002", "5", status=2)
    run("set", *there, "2002", "u8:5")
    assert node.data_store[0x2002][0] == b"\x05"


def test_an_unknown_device_lists_the_standard_objects_that_it_has(stranger):
    _, there = stranger
    result = run("get", *there)
    assert "only the standard objects" in result.stderr
    values = {row["object"]: row["value"] for row in result.csv()}
    assert values == {"1000:0": "401", "1008:0": "'=cmd,\\x1b[2J", "1017:0": "0"}
    assert get(*there, "device name") == "=cmd,\\x1b[2J"


def test_a_count_does_not_wait_for_good_for_a_pdo_that_never_comes(stranger):
    node, (source, *_) = stranger
    types = need("canopen").objectdictionary
    for index, values in {0x1800: [2, 0x189, 254], 0x1A00: [1, 0x20000010]}.items():
        record = types.ODRecord(f"{index:X}", index)
        for subindex, value in enumerate(values):
            entry = types.ODVariable(str(subindex), index, subindex)
            entry.data_type, entry.default = (
                types.UNSIGNED32 if value > 255 else types.UNSIGNED8,
                value,
            )
            record.add_member(entry)
        node.object_dictionary.add_object(record)
    result = run("read", source, "--node", 4, "--node", 9, "--count", 2, "--timeout", 5000)
    assert [row["node"] for row in result.csv()] == ["4", "4"]
    assert "node 9: 2000:0 sent nothing" in result.stderr
