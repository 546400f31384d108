"""Prints each image's flash, RAM and worst-case stack, and fails if one breaks a rule."""

import argparse
import re
import sys
from pathlib import Path

from image import Image, Refusal
from stack import worst_case

# What a compiler calls by itself: its arithmetic, and the four functions of freestanding C.
BUILT_IN = re.compile(r"__aeabi_\w+|__gnu_thumb1_\w+|__\w+[sd]i2|mem(cmp|cpy|move|set)")


def check_symbols(image: Image) -> None:
    """Allows nothing else of the C library, so neither the heap nor stdio. Code that the linker has
    dropped counts too."""
    symbols = image.symbols(*image.objects())
    own = {name for name, kind in symbols if kind != "U"}
    script = image.path.with_suffix(".map").read_text()
    own |= set(re.findall(r"^ +0x\w+ +(\w+) = ", script, re.M))
    foreign = {name for name, _ in symbols if name not in own and not BUILT_IN.fullmatch(name)}
    if foreign:
        names = ", ".join(sorted(foreign))
        raise Refusal(f"it refers to {names}; device code may use no heap, stdio or other library")


def describe(image: Image, with_path: bool) -> str:
    check_symbols(image)
    size = image.sections()
    stack, path = worst_case(image)
    if stack > size["stack"]:
        raise Refusal(f"it may need {stack} bytes of stack and has {size['stack']}: {path}")
    flash, ram = size["text"] + size["data"], size["data"] + size["bss"]
    return f"{image.path.stem:<10}{flash:>7}{ram:>7}{stack:>7}" + (f"  {path}" if with_path else "")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, nargs="+")
    parser.add_argument("--cross", default=Image.cross, help="the toolchain's prefix")
    parser.add_argument("--paths", action="store_true", help="show the deepest chain of calls")
    arguments = parser.parse_args()
    status = 0
    print(f"{'Bytes of':<10}{'flash':>7}{'RAM':>7}{'stack':>7}")
    for path in arguments.images:
        try:
            print(describe(Image(path, arguments.cross), arguments.paths), flush=True)
        except Refusal as refusal:
            print(f"{path.name}: {refusal}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
