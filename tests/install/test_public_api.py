"""The headers against the baseline, and as C++."""

import shutil
import sys

import pytest

from tests.support.checkout import attempt, tool
from tests.support.peers import need
from tests.support.program import ROOT

HEADERS = sorted(path.relative_to(ROOT / "include") for path in (ROOT / "include").rglob("*.h"))


def check(include):
    need("clang")
    return attempt(sys.executable, ROOT / "scripts/public_api.py", include)


def check_edited(tmp_path, header, old, new):
    shutil.copytree(ROOT / "include", tmp_path / "include")
    path = tmp_path / "include/busgauge" / header
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))
    return check(tmp_path / "include")


def test_the_headers_keep_the_baseline():
    done = check(ROOT / "include")
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    ("header", "old", "new", "named"),
    [
        ("busgauge.h", "int bg_fd(bg_bus *bus);", "", "function bg_fd"),
        ("busgauge.h", "int64_t bg_time_ns(", "int32_t bg_time_ns(", "function bg_time_ns"),
        ("busgauge.h", "BG_STATUS_STALE = 4", "BG_STATUS_STALE = 5", "BG_STATUS_STALE = 4"),
        ("busgauge.h", "message[504]", "message[512]", "bg_error member 2"),
        ("busgauge.h", "} bg_sample;", "int more; } bg_sample;", "bg_sample has 4 members"),
        ("device/firmware.h", "struct bg_port {", "struct bg_port { int first;", "bg_port member"),
        ("device/canopen.h", "UNCONFIGURED 0xFF", "UNCONFIGURED 0", "BG_NODE_UNCONFIGURED"),
    ],
)
def test_a_change_is_refused(tmp_path, header, old, new, named):
    done = check_edited(tmp_path, header, old, new)
    assert done.returncode == 1
    assert named in done.stdout


@pytest.mark.parametrize(
    ("header", "old", "new"),
    [
        ("busgauge.h", "int bg_fd(", "int bg_more(void);\nint bg_fd("),
        ("device/firmware.h", "} bg_port;", "    int more;\n} bg_port;"),
        ("device/firmware.h", "/* Private. */", "/* Private. */\n    int more;"),
    ],
)
def test_additions_and_private_members_are_free(tmp_path, header, old, new):
    done = check_edited(tmp_path, header, old, new)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("header", HEADERS, ids=str)
def test_each_header_compiles_alone_as_cpp(header):
    flags = ["-std=c++11", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fsyntax-only", "-xc++"]
    said = tool(need("g++"), *flags, f"-I{ROOT}/include", "-", input=f"#include <{header}>\n")
    assert said == ""
