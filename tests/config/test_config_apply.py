"""`config` as users meet it: files, edits, replacements and failures. Twins run in virtual time."""

import resource
import shutil
import signal

import pytest

from tests.config.backups import edit, saved, writes
from tests.support.program import refusal, run


class Bench:
    """Twins that keep their EEPROMs from one command to the next."""

    def __init__(self, folder, twins):
        self.state, self.backup, self.source = folder / "state", folder / "backup", f"sim:{twins}"
        self.options = ("--fast", "--state", self.state)

    def config(self, action, *more, status=0):
        where = ("-o", self.backup) if action == "save" else (self.backup,)
        return run("config", action, self.source, *where, *more, *self.options, status=status)

    def get(self, node, name):
        return run("get", self.source, node, name, *self.options).stdout.strip()

    def swap(self, twins):
        """Puts sensors from the factory on the bus."""
        shutil.rmtree(self.state, ignore_errors=True)
        self.source = f"sim:{twins}"

    @property
    def file(self):
        return min(self.backup.iterdir())


@pytest.fixture
def bench(tmp_path):
    def make(twins, edits=None):
        made = Bench(tmp_path, twins)
        made.config("save")
        if edits:
            edit(made.file, edits)
        return made

    return make


# Saving


def test_save_overwrites_only_when_asked(bench):
    b = bench("gca+gsh")
    first = b.file.read_bytes()
    assert b"BackupFormat=1\r\n" in first
    b.file.write_text("mine")
    assert "--force" in b.config("save", status=1).stderr
    assert "would save" in b.config("save", "--force", "--dry-run").stdout
    assert b.file.read_text() == "mine"
    b.config("save", "--force")
    assert sorted(path.name for path in b.backup.iterdir()) == ["node-127.dcf", "node-4.dcf"]
    assert b.file.read_bytes() == first


def test_save_leaves_no_half_file_on_a_full_disk(bench):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    b = bench("gca")
    before = b.file.read_bytes()
    arguments = ("config", "save", "sim:gca", "--fast", "--force", "-o", b.backup)
    assert "node-4.dcf" in refusal(*arguments, status=1, preexec_fn=limit_files)
    assert [path.read_bytes() for path in b.backup.iterdir()] == [before]


def test_save_makes_no_second_file_for_a_node(bench):
    b = bench("gca")
    b.file.rename(b.backup / "boom.DCF")
    b.config("diff")
    assert "boom.DCF is a backup of node 4" in b.config("save", "--force", status=1).stderr


# Comparing


def test_diff_lists_values_and_nodes(bench):
    b = bench("gca@3+gsh@5+gsh@6", {"2103": 77})
    b.swap("gca@3+gca@5+gsv6")
    rows = b.config("diff", "--format", "jsonl", status=3).jsonl()
    assert [(row["node"], row["object"], row["name"]) for row in rows] == [
        (3, "2103:0", "Length filter strength"),
        (5, None, "another model"),
        (6, None, "missing node"),
        (64, None, "node without a backup"),
    ]
    assert (rows[0]["device"], rows[0]["backup"]) == ("20", "77")
    assert len(b.config("diff", "--node", 3, status=3).csv()) == 1


# Order


def test_remapping_takes_the_five_steps(bench):
    b = bench("gca", {"1A00sub2": 0x65030010})
    assert writes(b.config("apply")) == [
        ("1800:1", "0x80000184"),
        ("1A00:0", "0"),
        ("1A00:2", "0x65030010"),
        ("1A00:0", "2"),
        ("1800:1", "0x00000184"),
        ("1010:1", '"save"'),
    ]


def test_a_gsh_is_remapped_in_one_step(bench):
    b = bench("gsh", {"1A00sub1": 0x60200120})
    assert writes(b.config("apply")) == [("1A00:1", "0x60200120"), ("1010:1", '"save"')]


def test_a_cev58_gets_each_parameter_in_its_mode(bench):
    b = bench("cev58", {"2005": 200, "6001": 2048})
    result = b.config("apply", status=None)
    assert writes(result) == [
        ("2000:0", "1"),
        ("2005:0", "200"),
        ("2000:0", "0"),
        ("6001:0", "2048"),
        ("1010:1", '"save"'),
    ]
    assert "zero point" in result.stdout


def test_the_idle_mode_of_a_cev58_leaves_its_zero(bench):
    assert "zero point" not in bench("cev58", {"2002": 5000}).config("apply").stdout


def test_a_value_that_the_device_changes_is_a_failure(bench):
    result = bench("cev58", {"6001": 1, "6002": 300000}).config("apply", status=1)
    assert "6002:0 (Total measuring range) reads back as" in result.stderr


def test_a_gsv6_stays_under_its_load_limit_both_ways(bench):
    # At 125 kbit/s, 80 % is one full frame in 2 ms but not three, which need 4 ms.
    b = bench("gsv6,bitrate=125000")
    b.options += ("--bitrate", 125000)
    edit(b.file, {"1800sub5": 2})
    assert "80 %" in b.config("apply", status=1).stderr
    edit(b.file, {"1A01sub0": 0, "1A02sub0": 0})
    assert writes(b.config("apply"))[-1] == ("1800:5", "2")
    edit(b.file, {"1800sub5": 4, "1A01sub0": 2, "1A02sub0": 2})
    done = writes(b.config("apply"))
    assert done[0] == ("1800:5", "4")
    assert [name for name, _ in done if name.endswith(":5")] == ["1800:5"]
    b.config("diff")


def test_a_gsv6_stores_the_mapping_of_a_pdo_that_is_off(bench):
    b = bench("gsv6", {"1802sub1": 0xC00003C0, "1A02sub0": 1})
    assert "cannot keep 1802:1" in b.config("apply").stdout
    assert b.get(64, "1A02:0") == "1"


def test_an_alias_stands_for_its_setting(bench):
    b = bench("gsv6", {"1802sub5": 50})
    assert "is the same setting as" in b.config("apply", status=1).stderr
    edit(b.file, {"1800sub5": None})
    assert writes(b.config("apply")) == [("1800:5", "50")]


# What is never written


@pytest.mark.parametrize(
    ("twin", "edits"),
    [
        ("gca-incl", {"6003": 5, "2101sub1": 0, "2102sub3": 1, "6812": 9, "3001": 9, "3000": 0}),
        ("gsh", {"6010sub1": 5, "599Asub1": 1, "599Asub3": 0x65766173, "20F0": 9, "20F1": 9}),
        ("gsv6", {"2038sub1": 0x432D454D, "2038sub2": 0x72704E41, "6125sub1": 0x6F72657A}),
        ("k6d55", {"6160sub1": 2, "1011sub1": 0x64616F6C}),
        ("cev58-inc", {"6003": 5, "2403": 1}),
    ],
)
def test_an_edited_file_sets_nothing_off(bench, twin, edits):
    b = bench(twin, edits)
    text = b.file.read_text().replace("ObjFlags=0x1\n", "").replace("=wo\n", "=rw\n")
    b.file.write_text(text)
    result = b.config("apply")
    assert writes(result) == []
    assert result.stdout.count("is passed over") == len(edits)


@pytest.mark.parametrize(
    ("twin", "edits", "words"),
    [
        ("gca", {"2103": 101}, "the highest value is 100"),
        ("gca", {"2103": 256}, "does not fit UNSIGNED8"),
        ("gca", {"6002": -1}, "outside the range"),
        ("gca", {"2103": "2O"}, "is no UNSIGNED8"),
        ("gca", {"1017": "0100"}, "octal"),
        ("gca", {"1800sub5": 20}, "the shortest period is 50 ms"),
        ("gca", {"1800sub1": 0x604}, "reserves that identifier"),
        ("gca", {"1A00sub1": 0x10170010}, "cannot be mapped"),
        ("gca", {"1A00sub1": 0x60040010}, "another length"),
        ("gca", {"1A00sub0": 3, "1A00sub3": 0x65030010}, "at most 64 bits"),
        ("gca", {"1A00sub0": 3}, "has no value"),
        ("gca", {"2102sub1": 1}, "bit 0 of 6000:0"),
        ("gca-incl", {"6800": 5}, "1, 10, 100 or 1000"),
        ("gsh@4", {"1800sub1": 0x190}, "read-only"),
        ("gsh@4", {"1A00sub1": 0x60200220}, "element A"),
        ("gsv6@4", {"6112sub2": 0}, "come first"),
        ("gsv6@4", {"2020sub1": 1}, "serial port"),
        ("gsv61", {"2036sub1": 50}, "within the range"),
        ("gsv61", {"2020sub1": 2}, "calibrations up to that slot"),
        ("cev58", {"2005": 50}, "the speed unit is"),
        ("cev58", {"1C13sub1": 0x1A05}, "no such PDO"),
    ],
)
def test_a_bad_value_stops_everything_before_the_first_write(bench, twin, edits, words):
    can = "gsv61" not in twin and "cev" not in twin
    b = bench(f"gca@2+{twin}" if can else f"cev58+{twin}")
    first, last = sorted(b.backup.iterdir())
    edit(first, {"2103": 1} if can else {"6000": 1})
    edit(last, edits)
    result = b.config("apply", status=1)
    assert words in result.stderr
    assert f"{last}:" in result.stderr
    assert writes(result) == []


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: text.index("[6005]")], "cut off"),
        (lambda text: text.replace("BackupFormat=1", "BackupFormat=2"), "reads format 1"),
        (lambda text: text.replace("ParameterValue=20", "ParamterValue=30"), "there is no key"),
        (lambda text: text.replace("ParameterValue=20", "ParameterValue 30"), "not KEY=VALUE"),
        (lambda text: text.replace("NodeID=4", ""), "which node"),
        (lambda text: text.replace("[2103]", "[2104]"), "has no object 2104:0"),
        (lambda text: text.replace("DataType=0x0005", "DataType=0x0006"), "is UNSIGNED8 in node"),
        (lambda text: text.replace("Bus=CANopen", "Bus=EtherCAT"), "this bus is CANopen"),
        (lambda text: "", "it is empty"),
    ],
)
def test_a_damaged_file_is_refused(bench, damage, words):
    b = bench("gca")
    b.file.write_text(damage(b.file.read_text()))
    assert words in refusal("config", "apply", b.source, b.backup, "--fast", status=1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_an_editor_applies(bench, encoding):
    b = bench("gsv6", {"6126sub1": "12,5 ; für den Ausleger", "1017": "1F4h  # checked"})
    text = b.file.read_text().replace("ParameterValue=", "  parametervalue = ")
    b.file.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert writes(b.config("apply")) == [("1017:0", "500"), ("6126:1", "12.5")]


def test_another_model_is_refused(bench):
    b = bench("gsh-half")
    b.swap("gsh")
    assert "node 127 is a gsh (" in b.config("apply", status=1).stderr


def test_a_dry_run_writes_nothing(bench):
    b = bench("gsv6", {"1017": 300})
    assert writes(b.config("apply", "--dry-run"), "would write") == [("1017:0", "300")]
    assert b.get(64, "1017") == "0"


def test_a_dry_run_says_when_nothing_differs(bench):
    result = bench("gsv6").config("apply", "--dry-run")
    assert writes(result, "would write") == []
    assert "has it already" in result.stdout


def test_a_failure_says_what_was_written(bench):
    b = bench("gca-incl+gsh@9", {"2103": 5, "6914": 99999})
    edit(b.backup / "node-9.dcf", {"1017": 100})
    result = b.config("apply", status=1)
    assert writes(result) == [("2103:0", "5")]
    assert "= 5, in place of 20" in result.stdout
    assert writes(result, "was refused") == [("6914:0", "99999")]
    assert "node 4: what was written is not stored" in result.stdout
    assert "node 9: nothing was written" in result.stdout
    assert "6914:0" in result.stderr


def test_store_stores_what_is_there_already(bench):
    assert writes(bench("gca").config("apply", "--store")) == [("1010:1", '"save"')]


# Replacing


@pytest.mark.parametrize(("model", "factory"), [("gca-incl", 4), ("gsh-half", 127)])
def test_a_new_sensor_takes_the_missing_ones_place(bench, model, factory):
    b = bench(f"{model}@20,serial=1+{model}@21,serial=2", {"1017": 250, "1800sub5": 60})
    b.swap(f"{model},serial=3+{model}@21,serial=2")
    b.config("apply", "--dry-run")
    assert b.get(factory, "1018:4") == "3"
    result = b.config("apply")
    assert "node 20: its serial number is 3, and the backup's is 1" in result.stdout
    assert "node 20: the zero point must be taught again" in result.stdout
    assert "node 21: the zero point" not in result.stdout
    assert (b.get(20, "1018:4"), b.get(20, "1017"), b.get(20, "1800:5")) == ("3", "250", "60")
    assert int(b.get(20, "1800:1"), 0) == 0x194
    b.config("diff")
    run("config", "restore", b.source, 20, *b.options)
    assert (b.get(20, "1018:4"), b.get(20, "1017")) == ("3", "0")


def test_a_sensor_that_only_lost_its_id_gets_it_back(bench):
    b = bench("gca@20,serial=1+gca@21,serial=2")
    b.swap("gca@9,serial=2+gca,serial=3")
    b.config("apply")
    assert (b.get(20, "1018:4"), b.get(21, "1018:4")) == ("3", "2")


def test_a_doubtful_replacement_is_left_to_the_user(bench):
    b = bench("gca@20,serial=1+gca@21,serial=2")
    b.swap("gca,serial=3")
    assert "--replace 20=4 or --replace 21=4" in b.config("apply", status=1).stderr
    b.swap("gca@9,serial=3+gca@21,serial=2")
    assert "--replace 20=9" in b.config("apply", status=1).stderr
    assert "not missing" in b.config("apply", "--replace", "21=9", status=1).stderr
    b.config("apply", "--replace", "20=9")
    assert b.get(20, "1018:4") == "3"


def test_a_missing_node_stops_apply_unless_it_is_left_out(bench):
    b = bench("gca@20+gsh@21", {"2103": 3})
    b.swap("gca@20+gca-incl")
    assert "--node" in b.config("apply", status=1).stderr
    assert b.get(20, "2103") == "20"
    b.config("apply", "--node", 20)
    assert b.get(20, "2103") == "3"


def test_a_gsv6_cannot_be_given_the_missing_id(bench):
    b = bench("gsv6@10,serial=1")
    b.swap("gsv6,serial=2")
    assert "node 64 cannot take the place of node 10" in b.config("apply", status=1).stderr


def test_a_new_force_sensor_keeps_its_own_calibration(bench):
    b = bench("k6d55", {"2021sub1": 555, "2021sub14": 1.5, "2021sub8": 0.25})
    own = b.get(1, "2021:14")
    assert "--calibration overwrites it" in b.config("apply").stdout
    assert (b.get(1, "2021:14"), b.get(1, "2021:8")) == (own, "0.25")
    b.config("apply", "--calibration")
    assert (b.get(1, "2021:14"), b.get(1, "2021:1")) == ("1.5", "555")


def test_a_later_zero_is_not_undone(bench):
    b = bench("k6d55,fz=100")
    run("set", b.source, 1, "6125:1", "zero", *b.options)
    assert b.get(1, "2021:B") != saved(b.file)["2021subB"]
    assert writes(b.config("apply")) == []


# Restoring


@pytest.mark.parametrize(
    ("twin", "node", "edits"),
    [
        ("gca-incl", 4, {"2103": 3, "1017": 50}),
        ("gsh", 127, {"6005sub1": 5000}),
        ("gsv6", 64, {"6126sub2": 7, "1800sub5": 20}),
        ("gsv6@5", 5, {"6126sub2": 7, "1800sub5": 20, "1017": 90, "1A01sub2": 0x61500108}),
        ("gsv6@5", 5, {"1A00sub0": 3, "1A00sub2": 0x61500108, "1A00sub3": 0x61500208}),
        ("gsv6@5", 5, {"1A02sub0": 0}),
        ("k6d55", 1, {"6127sub2": 7, "6148sub1": -5}),
        ("cev58", 1, {"2000": 1, "2002": 999}),
    ],
)
def test_restore_brings_the_factory_settings(bench, twin, node, edits):
    b = bench(twin)
    factory = b.file.read_bytes()
    edit(b.file, edits)
    b.config("apply")
    run("config", "restore", b.source, node, "--dry-run", *b.options)
    b.config("diff")
    result = run("config", "restore", b.source, node, *b.options)
    assert "zero point" in result.stdout
    assert "after the restore" not in result.stdout
    b.file.write_bytes(factory)
    b.config("diff")


@pytest.mark.parametrize(
    "words",
    [
        "load sim:gca x",
        "save sim:gca",
        "save sim:gca x",
        "diff sim:gca",
        "apply sim:gca x --force",
        "apply sim:gca x --replace 7",
        "restore sim:gca four",
    ],
)
def test_wrong_usage(words):
    refusal("config", *words.split(), status=2)


# Other vendors' files


def test_an_ethercat_device_that_lists_its_objects(bench, corpus):
    b = bench(corpus / "esi" / "eve-xcr-e_esi.xml")
    before = saved(b.file)
    assert "6040" not in before  # the control word is an output
    edit(b.file, {"1A00sub1": before["1A00sub2"], "1A00sub2": before["1A00sub1"]})
    order = [name for name, _ in writes(b.config("apply"))]
    assert order[:6] == ["1C13:0", "1A00:0", "1A00:1", "1A00:2", "1A00:0", "1C13:0"]


@pytest.mark.parametrize(
    "name", ["ifm_JD2xxx_v1.0", "axiomatic_EDS-23123-1.01", "uniswarm_umc1bd90_v1.0.3"]
)
def test_a_backup_made_with_a_vendors_file_applies_without_it(tmp_path, corpus, name):
    twin = f"{corpus}/eds/{name}.eds@5"
    b = Bench(tmp_path, twin)
    b.config("save", "--device", twin)
    edit(b.file, {"1017": 1234})
    assert writes(b.config("apply"))[0] == ("1017:0", "1234")
