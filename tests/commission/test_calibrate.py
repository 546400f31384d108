"""calibrate, judged by numpy's product of the matrix and the twin's true signals, and by SOEM."""

import struct

import pytest

from tests.support import soem
from tests.support.peers import need
from tests.support.program import refusal, run
from tests.support.veth import on_veth

numpy = need("numpy")

AXES = ["Fx", "Fy", "Fz", "Mx", "My", "Mz"]
MATRIX = (numpy.arange(36).reshape(6, 6) * 7 % 37 - 18) * 1.125 + numpy.eye(6) * 200
SIGNALS = [0.1, -0.2, 0.3, 0.4, -0.5, 0.6]
BRIDGES = "gsv61," + ",".join(f"ch{n}={u}" for n, u in enumerate(SIGNALS, 1))
CHANNELS = [f"ch{n}" for n in range(1, 7)]


def table(matrix=MATRIX, separator=",", labels=None, header=None):
    rows = [[str(cell) for cell in row] for row in matrix]
    if labels:
        rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    return "".join(separator.join(row) + "\n" for row in ([header] if header else []) + rows)


def keyed(extra=""):
    return "busgauge-calibration 1\n" + table(separator=" ", labels=AXES) + extra


def loads(bench, twin=BRIDGES):
    return list(bench.read(twin).values())


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "matrix.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


ORDER = [2, 0, 1, 5, 3, 4]
SPELLINGS = {
    "plain": table(),
    "German": table(separator=";").replace(".", ",").replace("\n", "\r\n"),
    "Unicode text": table(separator="\t").encode("utf-16"),
    "blanks": table(separator="   "),
    "titled": "K6D no. 17, 2024\n\n" + table(labels=AXES, header=["", *CHANNELS]) + "\nchecked\n",
    "numbered": table(labels=list("012345"), header=["", *"012345"]),
    "rows shuffled": table(MATRIX[ORDER], labels=[AXES[n] + " [N]" for n in ORDER]),
    "columns shuffled": table(MATRIX[:, ORDER], header=[CHANNELS[n] for n in ORDER]),
    "axes across": table(MATRIX.T, labels=CHANNELS, header=["", *AXES]),
    "calibration file": keyed(),
    "the same from a spreadsheet": keyed().replace(" ", ";").replace(".", ","),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_load_is_the_matrix_times_the_signals(bench, file, spelling):
    bench.run("calibrate", BRIDGES, 1, file(SPELLINGS[spelling]))
    assert loads(bench) == pytest.approx(MATRIX @ SIGNALS, abs=1e-3)


def test_a_first_row_that_counts_from_1_is_no_header(bench, file):
    counting = numpy.arange(1, 37).reshape(6, 6)
    bench.run("calibrate", BRIDGES, 1, file(table(counting)))
    assert loads(bench) == pytest.approx(counting @ SIGNALS, abs=1e-3)


def test_every_key_acts_as_documented(bench, file):
    second = table(MATRIX.T, " ", [f"b-{axis}" for axis in AXES])
    extra = "zero 0.05 0 0 0 0 0 # mV/V\nscale-in 2\nscale-out 3\nunits kN N N Nm Nm Nm\n"
    factors = "b-first 1 1 2 3 0 6\nb-second 2 3 3 4 0 6\n"
    bench.run("calibrate", BRIDGES, 1, file(keyed(extra + factors + second)))
    u = (numpy.array(SIGNALS) - [0.05, 0, 0, 0, 0, 0]) / 2
    products = [u[0] * u[1], u[0] * u[2], u[1] * u[2], u[2] * u[3], 0, u[5] * u[5]]
    expected = (MATRIX @ u + MATRIX.T @ products) * 3 * [1000, 1, 1, 1, 1, 1]
    assert loads(bench) == pytest.approx(expected, rel=1e-4)


def test_a_smaller_sensor_has_fewer_axes(bench, file):
    bench.run("calibrate", BRIDGES, 1, file(keyed("size 3 4\n")))
    assert loads(bench) == pytest.approx(MATRIX[:3, :4] @ SIGNALS[:4], abs=1e-3)


def test_a_sensor_moves_to_another_amplifier_with_its_file(bench, tmp_path):
    path = tmp_path / "sensor.cal"
    plus = "k6d55,matrix-plus=on,slots=2,sensor=2,fx=100,fy=-250,fz=800,mx=2.5,my=-12,mz=0.75"
    true_load = pytest.approx([100, -250, 800, 2.5, -12, 0.75], abs=0.01)
    assert loads(bench, plus) != true_load
    bench.run("calibrate", plus, 1, "--slot", 2, "-o", path)
    assert "slot 3 is stored and active" in bench.run("calibrate", plus, 1, path).stdout
    assert loads(bench, plus) == true_load
    assert bench.run("calibrate", plus, 1, "-o", "-").stdout == path.read_text()
    again = bench.run("calibrate", plus, 1, path, "--slot", 3).stdout
    assert [line.split()[3] for line in again.splitlines() if " wrote " in line] == ["2020:1"]


@pytest.mark.parametrize(("model", "node"), [("gsv6-ft", 64), ("k6d55", 1)])
def test_selecting_the_slot_of_the_sensor_that_is_plugged_in(bench, model, node):
    twin = f"{model},slots=2,sensor=2,fx=0,fy=0,fz=500,mx=0,my=0,mz=0"
    bench.run("calibrate", twin, node, "--select", 2, "--dry-run")
    assert bench.read(twin)[node, "fz"] != pytest.approx(500, abs=0.2)
    bench.run("calibrate", twin, node, "--select", 2)
    assert bench.read(twin)[node, "fz"] == pytest.approx(500, abs=0.2)
    assert bench.run("calibrate", twin, node).stdout.splitlines()[1].endswith("(active)")
    bench.run("calibrate", twin, node, "--select", 0)
    assert (node, "ch1") in bench.read(twin)


@on_veth
def test_soem_finds_each_value_where_the_manual_puts_it(veth, tmp_path):
    sim = veth.start_sim("gsv61")
    path = tmp_path / "sensor.cal"
    path.write_text(keyed('name "K6D 40"\nserial 17\ndate 2024-03-18\nrated 1 2 3 4 5 6\n'))
    run("calibrate", veth.source, 1, path, "--dry-run")
    assert run("get", veth.source, 1, "2021:1").stdout == "0\n"
    run("calibrate", veth.source, 1, path)
    sim.command("power 1 cycle")
    device = soem.scan(veth).slaves[0]

    def get(index, subindexes, kind):
        return [struct.unpack("<" + kind, device.sdo_read(index, each))[0] for each in subindexes]

    assert get(0x2020, [1, 2], "B") == [1, 1]
    assert get(0x2021, [1, 17], "I") == [17, 0]
    assert get(0x2021, range(2, 8), "f") == [1, 2, 3, 4, 5, 6]
    assert get(0x2021, range(18, 56), "f") == [1, 1, *MATRIX.flat]
    assert get(0x202B, [56, 57], "B") + get(0x202B, [58], "H") == [18, 3, 2024]
    assert device.sdo_read(0x202B, 1).rstrip(b"\0") == b"K6D 40"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (table(MATRIX[:5]), "5 rows of numbers"),
        (table() + table(), "line 7 is a seventh row"),
        (table(MATRIX[:, :5]), "line 1: column 6 is empty"),
        (table().replace(".", ","), "separate the cells by semicolons"),
        (table().replace("-12.375", "#REF!"), "#REF!"),
        (table().replace("179.75", "n/a"), 'line 1: "n/a" is not a plain number'),
        (table().replace("-12.375", "1e39"), "too large"),
        (table(labels=["Fx"] * 6), "each of Fx, Fy, Fz, Mx, My and Mz once"),
        (table(labels=[axis + " [kN]" for axis in AXES]), "names another unit"),
        (keyed().replace("calibration 1", "calibration 2"), "version 1 of the calibration file, n"),
        (keyed("rated 1 2\n"), "line 8: rated takes 6 values, not 2"),
        (keyed("colour red\n"), '"colour" is no key'),
        (keyed("serial 1\nserial 2\n"), "given twice"),
        (keyed("b-first 1 1 1 1 1 1\n"), "b-second is missing"),
        (keyed("date 18/03/2024\n"), "such as 2024-03-18"),
        (keyed("name abcdefghijklmnopq\n"), "up to 16 bytes"),
        (keyed("units 99 N N Nm Nm Nm\n"), "no unit with the number 99"),
    ],
)
def test_a_bad_file_writes_nothing(file, content, words):
    assert words in refusal("calibrate", "sim:gsv61", 1, file(content), "--fast", status=1)


@pytest.mark.parametrize(
    ("twin", "arguments", "words"),
    [
        ("gsv61", (1, "--select", 1), "no calibration in slot 1"),
        ("gsv61", (1, "-o", "-"), "no active calibration"),
        ("gsv61", (1, "FILE", "--slot", 2), "slot 1 must come before slot 2"),
        ("k6d55,slots=4", (1, "FILE"), "choose one with --slot"),
        ("gsv6-ft", (64, "FILE"), "over its serial port"),
        ("gca", (4,), "no calibration slots"),
    ],
)
def test_refusals(file, twin, arguments, words):
    arguments = [file(table()) if each == "FILE" else each for each in arguments]
    assert words in refusal("calibrate", f"sim:{twin}", *arguments, "--fast", status=1)
