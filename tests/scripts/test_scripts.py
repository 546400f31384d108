"""The project's own checks must be able to fail."""

import pytest

from scripts.run_tests import run_program, tally_junit
from scripts.structure import freestanding_faults, layering_faults


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.mark.parametrize(
    ("script", "total"),
    [
        (r"printf '1..2\nok 1 - a\nok 2 - b\n'", "2 passed, 0 failed"),
        (r"printf '1..2\nok 1 - a\nnot ok 2 - b\n'; exit 1", "1 passed, 1 failed"),
        (r"printf '1..2\nok 1 - a\nnot ok 2 # SKIP b\n'", "1 passed, 0 failed, 1 skipped"),
        (r"printf '1..3\nok 1 - a\n'; kill -KILL $$", "1 passed, 2 failed"),
        (r"printf '1..1\nok 1 - a\n'; echo leak; exit 23", "1 passed, 1 failed"),
        ("true", "0 passed, 1 failed"),
    ],
)
def test_a_c_programs_total_is_true(tmp_path, script, total):
    write(tmp_path, {"program": f"#!/bin/sh\n{script}\n"})
    (tmp_path / "program").chmod(0o755)
    assert str(run_program(tmp_path / "program")) == total


def test_pytests_total_is_true(tmp_path):
    report = tmp_path / "report.xml"
    assert tally_junit(report, 0).failed == 1
    cases = (
        f"<testcase>{inner}</testcase>" for inner in ("", "<failure/>", "<error/>", "<skipped/>")
    )
    report.write_text(f"<testsuite>{''.join(cases)}</testsuite>")
    assert str(tally_junit(report, 1)) == "1 passed, 2 failed, 1 skipped"


@pytest.mark.parametrize(
    ("source", "header", "allowed"),
    [
        ("src/host/a.c", "core/b.h", True),
        ("src/core/a.h", "busgauge/device.h", True),
        ("src/core/a.c", "host/b.h", False),
        ("src/device/a.c", "support/b.h", False),
        ("src/host/a.c", "core/../api/b.h", False),
        ("src/new/a.c", "core/b.h", False),
        ("examples/a.c", "core/b.h", False),
    ],
)
def test_layering(tmp_path, source, header, allowed):
    write(tmp_path, {source: f'#include "{header}"\n'})
    assert len(list(layering_faults(tmp_path))) == (0 if allowed else 1)


@pytest.mark.parametrize(
    ("code", "fault"),
    [
        ("#include <string.h>", "string.h"),
        ("double sin(double); double f(double x) { return sin(x); }", "uses sin"),
        ("int f(void) { static int calls; return ++calls; }", "mutable global, calls"),
    ],
)
def test_freestanding(tmp_path, code, fault):
    write(tmp_path, {"src/core/a.c": '#include <stdint.h>\nconst char *const names[] = {"a"};\n'})
    assert list(freestanding_faults(tmp_path)) == []
    write(tmp_path, {"src/models/x/firmware.c": code})
    assert fault in "".join(freestanding_faults(tmp_path))
