"""What `cmake --install`, the .deb and FetchContent give, used from outside the checkout."""

import csv
import json
import re
import shutil

import pytest

from tests.support import checkout
from tests.support.checkout import attempt, tool
from tests.support.peers import need
from tests.support.program import ROOT

pytestmark = pytest.mark.timeout(checkout.BUILD_PATIENCE_S)
SOURCE = "sim:gsh@9,position=1.5"
PROJECT = "cmake_minimum_required(VERSION 3.16)\nproject(user C)\n"


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """An installed tree, which has since been moved."""

    def make(folder):
        build = checkout.plain_build(tmp_path_factory)
        tool("cmake", "--install", build, "--prefix", folder / "first")
        (folder / "first").rename(folder / "moved")

    return checkout.made_once(tmp_path_factory, "installation", make) / "moved"


@pytest.fixture
def libdir(prefix):
    return next(prefix.rglob("libbusgauge.so")).parent


@pytest.fixture
def project(tmp_path):
    """project(text, *flags) builds a CMake project that has the examples, and gives its folder."""
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)

    def build(text, *flags, env=None):
        (tmp_path / "CMakeLists.txt").write_text(PROJECT + text)
        tool("cmake", "-S", tmp_path, "-B", tmp_path / "out", "-GNinja", *flags, env=env)
        tool("cmake", "--build", tmp_path / "out", env=env)
        return tmp_path / "out"

    return build


@pytest.fixture
def fetch(tmp_path_factory):
    return f"""include(FetchContent)
        FetchContent_Declare(busgauge GIT_TAG main
                             GIT_REPOSITORY file://{checkout.repository(tmp_path_factory)})
        FetchContent_MakeAvailable(busgauge)
        """


def assert_example_reads(program, env=None):
    output = tool(program, SOURCE, "fast", "duration=1", env=env)
    assert set(output.splitlines()) == {"node 9 position 1.5 m ok"}


def assert_program_reads(program):
    output = tool(program, "read", SOURCE, "--fast", "--count=1", cwd="/")
    [row] = csv.DictReader(line for line in output.splitlines() if not line.startswith("busgauge:"))
    assert (row["node"], row["value"], row["unit"], row["status"]) == ("9", "1.5", "m", "ok")


def needed(program):
    return re.findall(r"NEEDED +(\S+)", tool("objdump", "-p", program))


def test_the_installed_program_reads(prefix):
    assert_program_reads(prefix / "bin/busgauge")


def test_the_shared_library_exports_the_header_and_no_more(prefix, libdir):
    library = libdir / "libbusgauge.so"
    exported = {
        line.split()[-1] for line in tool("nm", "-D", "--defined-only", library).splitlines()
    }
    header = tool("cc", "-E", "-P", prefix / "include/busgauge/busgauge.h")
    assert exported == set(re.findall(r"\b(bg_\w+)\(", header)) - {"bg_event_handler"}
    assert re.search(r"SONAME +libbusgauge\.so\.0\n", tool("objdump", "-p", library))
    assert not re.search("mosquitto|microhttpd", " ".join(needed(library)))


@pytest.mark.parametrize("static", [False, True])
def test_the_example_builds_through_pkg_config(libdir, tmp_path, static):
    flags = tool(
        *["pkg-config", "--cflags", "--libs", *["--static"] * static, "busgauge"],
        env={"PKG_CONFIG_PATH": libdir / "pkgconfig"},
    ).split()
    if static:
        flags[flags.index("-lbusgauge")] = "-l:libbusgauge.a"
    tool("cc", shutil.copy(ROOT / "examples/read.c", tmp_path), *flags, cwd=tmp_path)
    assert ("libbusgauge.so.0" in needed(tmp_path / "a.out")) != static
    assert_example_reads(tmp_path / "a.out", {} if static else {"LD_LIBRARY_PATH": libdir})


def test_cpp_links_with_both_libraries(libdir, tmp_path):
    (tmp_path / "main.cpp").write_text("""#include <busgauge/busgauge.h>
        #include <busgauge/device.h>
        extern "C" int puts(const char *);
        int main(int count, char **) {
            if (count > 1)
                return bg_coe_process(0, 0) + bg_canopen_process(0, 0) + bg_store_checksum(0) +
                       bg_dictionary_next(0, 0);
            puts(bg_status_name(BG_STATUS_STALE));
        }""")
    env = {"PKG_CONFIG_PATH": libdir / "pkgconfig", "LD_LIBRARY_PATH": libdir}
    flags = tool("pkg-config", "--cflags", "--libs", "busgauge", "busgauge-device", env=env)
    tool(need("g++"), "main.cpp", *flags.split(), cwd=tmp_path)
    assert tool(tmp_path / "a.out", env=env) == "stale\n"


def test_the_example_builds_through_find_package(prefix, project):
    out = project(
        """find_package(busgauge 0.1 REQUIRED)
        foreach(kind busgauge static)
            add_executable(read_${kind} read.c)
            target_link_libraries(read_${kind} busgauge::${kind})
        endforeach()
        add_library(sensor sensor/sensor.c)
        target_link_libraries(sensor busgauge::device)
        """,
        f"-DCMAKE_PREFIX_PATH={prefix}",
    )
    for name, shared in (("read_busgauge", True), ("read_static", False)):
        assert ("libbusgauge.so.0" in needed(out / name)) == shared
        assert_example_reads(out / name)


def test_fetch_content_leaves_the_parent_alone(project, fetch):
    out = project(
        fetch + "add_executable(read read.c)\ntarget_link_libraries(read busgauge::busgauge)\n",
        "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON",
        env={"CFLAGS": "", "CMAKE_BUILD_TYPE": ""},
    )
    assert_example_reads(out / "read")
    commands = json.loads((out / "compile_commands.json").read_text())
    [own] = [entry["command"] for entry in commands if entry["file"] == str(out.parent / "read.c")]
    assert [word for word in own.split() if word.startswith("-")] == [
        f"-I{out}/_deps/busgauge-src/include",
        "-o",
        "-c",
    ]
    assert not any(" -O2" in entry["command"] or "/cli/" in entry["file"] for entry in commands)
    assert "CMAKE_BUILD_TYPE:STRING=\n" in (out / "CMakeCache.txt").read_text()
    tool("cmake", "--install", out, "--prefix", out / "prefix")
    assert not (out / "prefix").exists()


def test_firmware_takes_the_device_stack_alone(project, fetch, tmp_path):
    (tmp_path / "main.c").write_text("""#include "sensor/sensor.h"
        static bg_canopen node;
        static sensor_values values;
        static const bg_port port;
        int main(void) {
            bg_canopen_start(&node, &sensor_firmware, &values, &port, 0);
            return (int)bg_canopen_process(&node, 0);
        }""")
    out = project(
        fetch
        + """add_executable(image main.c sensor/sensor.c)
        target_link_libraries(image busgauge::device --specs=nosys.specs)
        """,
        "-DCMAKE_SYSTEM_NAME=Generic",
        f"-DCMAKE_C_COMPILER={need('arm-none-eabi-gcc')}",
        "-DCMAKE_C_FLAGS=-mcpu=cortex-m3 -mthumb",
        "-DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY",
    )
    assert " T bg_canopen_process" in tool("arm-none-eabi-nm", out / "image")
    assert [path.name for path in out.rglob("libbusgauge*")] == ["libbusgauge_device.a"]
    assert not re.search("PKG_CONFIG|PTHREAD|expat", (out / "CMakeCache.txt").read_text())


def test_a_missing_library_is_named_by_its_package(tmp_path):
    hidden = {"PKG_CONFIG_LIBDIR": tmp_path, "PKG_CONFIG_PATH": ""}
    done = attempt("cmake", "-S", ROOT, "-B", tmp_path, "-GNinja", env=hidden)
    assert done.returncode != 0
    assert "apt-get install libexpat1-dev libsocketcan-dev zlib1g-dev" in done.stdout


def test_the_deb_runs_and_names_what_it_needs(tmp_path_factory, tmp_path):
    need("dpkg-shlibdeps")
    need("file")
    config = checkout.plain_build(tmp_path_factory) / "CPackConfig.cmake"
    tool("cpack", "--config", config, "-B", tmp_path, cwd=tmp_path)
    [deb] = tmp_path.glob("busgauge_*.deb")
    tool("dpkg-deb", "--raw-extract", deb, tmp_path / "root")
    usr = tmp_path / "root/usr"
    assert_program_reads(usr / "bin/busgauge")
    depends = tool("dpkg-deb", "--field", deb, "Depends")
    for package in (
        "libc6",
        "libexpat1",
        "libmicrohttpd",
        "libmosquitto",
        "libsocketcan",
        "zlib1g",
    ):
        assert package in depends
    assert "ldconfig" in "".join(path.read_text() for path in (tmp_path / "root/DEBIAN").iterdir())
    assert (usr / "lib/systemd/system/busgauge.service").exists()
    assert "Permission is hereby granted" in (usr / "share/doc/busgauge/copyright").read_text()


def test_the_man_page_has_every_command_and_flag(prefix):
    page = prefix / "share/man/man1/busgauge.1"
    assert tool(need("groff"), "-man", "-Tutf8", "-ww", "-z", page) == ""
    text = tool("groff", "-man", "-Tascii", "-P-cbou", page)
    overview = tool(prefix / "bin/busgauge", "help").split("Commands:")[1].split("\n\n")[0]
    sections = dict(re.findall(r"^   busgauge (\w+)(.*?)(?=^ {0,3}\S)", text, re.M | re.S))
    assert list(sections) == re.findall(r"^  (\w+)", overview, re.M)
    for command, section in sections.items():
        usage = tool(prefix / "bin/busgauge", "help", command)
        assert set(re.findall(r"--[\w-]+", usage)) - set(re.findall(r"--[\w-]+", section)) == {
            "--help"
        }


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("busgauge sc", "scan"),
        ("busgauge help doc", "doctor"),
        ("busgauge read --dur", "--duration"),
        ("busgauge scan can:can0 --format js", "jsonl json"),
        ("busgauge scan --format=c", "csv"),
        ("busgauge read s", "slcan: socketcand: sim: saved.log"),
        ("busgauge read sim:gca+gsh-h", "gca+gsh-half"),
        ("busgauge sim k6", "k6d55"),
        ("busgauge config ", "save diff apply restore"),
        ("busgauge read --rate ", ""),
    ],
)
def test_bash_completes(prefix, tmp_path, line, offered):
    (tmp_path / "saved.log").touch()
    script = 'source "$1"; COMP_LINE=$2 COMP_POINT=${#2}; _busgauge; echo "${COMPREPLY[*]}"'
    completion = prefix / "share/bash-completion/completions/busgauge"
    assert tool("bash", "-c", script, "-", completion, line, cwd=tmp_path) == offered + "\n"
