"""`make firmware`'s report, and that each of its checks can fail."""

import subprocess
import sys

import pytest

from tests.support.peers import need
from tests.support.program import ROOT

FIRMWARE = ROOT / "firmware"


def test_there_is_an_image_of_each_family(images):
    assert set(images) == {"gca-incl", "gsh", "gsv6", "gsv61", "cev58", "example", "bench"}


def test_the_benchmark_node_has_no_store_and_the_example_has_one(images):
    def has_store(name):
        image = ROOT / f"build/firmware/{name}.elf"
        return "bg_bank_commit" in subprocess.check_output(["arm-none-eabi-nm", image], text=True)

    assert has_store("example")
    assert not has_store("bench")


@pytest.fixture
def report(tmp_path):
    """Builds an image of one source as the Makefile would, and reports on it."""
    compiler = [need("arm-none-eabi-gcc"), "-mcpu=cortex-m4", "-mthumb"]

    def run(text):
        (tmp_path / "main.c").write_text(text)
        flags = ["-Os", "-ffunction-sections", "-fcallgraph-info=su", "-save-temps=obj", "-c"]
        sources = [tmp_path / "main.c", FIRMWARE / "cortex-m/startup.c"]
        subprocess.run([*compiler, *flags, *sources], cwd=tmp_path, check=True)
        flags = ["-nostartfiles", "--specs=nano.specs", f"-L{FIRMWARE}", "-Tports/mps2.ld"]
        flags += ["-Wl,--gc-sections,--emit-relocs,-Map=it.map", "-o", "it.elf"]
        subprocess.run([*compiler, *flags, "main.o", "startup.o"], cwd=tmp_path, check=True)
        command = [sys.executable, FIRMWARE / "report.py", "--paths", "it.elf"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)

    return run


MAIN = "int main(void) { return 0; }\n"
APART = "__attribute__((noipa)) "
REFUSALS = {
    "refers to free, malloc;": "#include <stdlib.h>\n"
    "void *unused(void *old) { free(old); return malloc(9); }\n" + MAIN,
    "refers to printf;": '#include <stdio.h>\nvoid unused(int n) { printf("%d", n); }\n' + MAIN,
    "may recurse: down > down": APART + "void down(volatile int *n) { if (*n) down(n); ++*n; }\n"
    "int main(void) { int n = 1; down(&n); }",
    "may recurse: again > again": "struct hooks { void (*run)(void); };\n"
    "extern volatile struct hooks hooks;\n"
    "static void again(void) { hooks.run(); }\n"
    "volatile struct hooks hooks = {.run = again};\n"
    "int main(void) { hooks.run(); }",
    "main has a frame of variable size": "volatile int n;\n"
    "int main(void) { volatile char bytes[n]; bytes[0] = 1; return bytes[0]; }",
    "bytes of stack and has 3072": "int main(void) { volatile char b[4000]; return b[1] = 1; }",
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_an_image_that_breaks_a_rule_is_refused(report, cause):
    done = report(REFUSALS[cause])
    assert done.returncode == 1
    assert cause in done.stderr


HOOKS = f"""
{APART}void big(void) {{ volatile char bytes[1000]; bytes[0] = 0; }}
{APART}void small(void) {{ volatile char bytes[200]; bytes[0] = 0; }}
volatile struct {{ void (*one)(void), (*other)(void); }} hooks
"""


@pytest.mark.parametrize(
    ("rest", "deepest", "frame"),
    [
        ("= {.one = small, .other = big}; int main(void) { hooks.one(); }", "small", 200),
        ("= {.one = small, .other = big}; int main(void) { hooks.other(); }", "big", 1000),
        ("= {small, big}; int main(void) { hooks.one(); }", "big", 1000),
        ("= {.other = big}; int main(void) { hooks.one = hooks.other; hooks.one(); }", "big", 1000),
        ("= {.other = big}; int main(void) { void (*f)(void) = hooks.other; f(); }", "big", 1000),
    ],
)
def test_an_indirect_call_is_charged_with_all_that_it_may_reach(report, rest, deepest, frame):
    _, _, _, stack, *path = report(HOOKS + rest).stdout.splitlines()[1].split()
    assert path[-1] == deepest
    assert frame < int(stack) < frame + 100


def test_the_compiler_s_own_library_counts(report):
    done = report("volatile unsigned long long a, b; int main(void) { return (int)(a / b); }")
    assert done.stdout.endswith("main > __aeabi_uldivmod\n")
