"""Holds the public headers to tests/install/api.txt: lines may be added, and none may change."""

import argparse
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
BASELINE = ROOT / "tests" / "install" / "api.txt"
# The host library is shared, and fills these in memory that was sized by an older header. The
# device stack is linked statically, so its structs may gain members at their ends.
FIXED_SIZE = {"bg_error", "bg_sample"}

Node = dict[str, Any]


def clang(headers: list[Path], include: Path, *flags: str) -> str:
    source = "".join(f'#include "{header}"\n' for header in headers)
    command = ["clang", "-std=c11", "-ffreestanding", f"-I{include}", *flags, "-xc", "-"]
    return subprocess.run(
        command, input=source, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def private_members(text: str) -> dict[str, str]:
    """For each struct with a private part, the text of its public part."""
    found = {}
    for name, body in re.findall(r"^(?:typedef )?struct (\w+) \{(.*?)^\}", text, re.M | re.S):
        if "/* Private" in body:
            found[name] = re.sub(r"/\*.*?\*/", "", body.split("/* Private")[0], flags=re.S)
    # Such a comment before a run of structs stands for all of them.
    for run in re.findall(
        r"^/\* Private.*\n((?:typedef struct.*\n(?: .*\n)*\}.*\n+)+)", text, re.M
    ):
        found |= dict.fromkeys(re.findall(r"^typedef struct (\w+)", run, re.M), "")
    return found


def type_of(node: Node) -> str:
    # Versions of clang differ in how they spell it.
    return re.sub(r"\b_Bool\b", "bool", node["type"]["qualType"])


def constants(node: Node) -> Iterator[str]:
    value = -1
    for constant in node["inner"]:
        if constant["kind"] != "EnumConstantDecl":
            continue
        given = constant
        while "value" not in given and given.get("inner"):
            given = given["inner"][0]
        value = int(given.get("value", value + 1))
        yield f"constant {constant['name']} = {value}"


def members(node: Node, public_text: str | None) -> Iterator[str]:
    fields = [field for field in node["inner"] if field["kind"] == "FieldDecl"]
    owner = f"{node['tagUsed']} {node['name']}"
    for position, field in enumerate(fields):
        if public_text is None or re.search(rf"\b{field['name']}\b", public_text):
            yield f"{owner} member {position}: {field['name']}, {type_of(field)}"
    if node["name"] in FIXED_SIZE:
        yield f"struct {node['name']} has {len(fields)} members"


def describe(include: Path) -> set[str]:
    """A line for each function, type, public member, constant and macro."""
    headers = sorted(include.rglob("*.h"))
    private = private_members("".join(header.read_text() for header in headers))
    tree = json.loads(clang(headers, include, "-fsyntax-only", "-Xclang", "-ast-dump=json"))
    lines: set[str] = set()
    for node in tree["inner"]:
        kind, name = node["kind"], node.get("name", "")
        if kind == "EnumDecl":
            lines.update(constants(node))
        elif not name.startswith("bg_") or private.get(name) == "":
            continue
        elif kind == "RecordDecl" and node.get("completeDefinition"):
            lines.update(members(node, private.get(name)))
        elif kind in ("FunctionDecl", "TypedefDecl"):
            lines.add(f"{kind.removesuffix('Decl').lower()} {name}: {type_of(node)}")
    for head, body in re.findall(
        r"^#define (BG_\S+)(.*)", clang(headers, include, "-E", "-dM"), re.M
    ):
        # The body of a macro with parameters is its own affair.
        lines.add(f"macro {head}" if "(" in head else f"macro {head}{body}".rstrip())
    return lines


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("include", type=Path, nargs="?", default=ROOT / "include")
    parser.add_argument("--update", action="store_true", help="take the additions in")
    arguments = parser.parse_args()
    present = describe(arguments.include.resolve())
    promised = set(BASELINE.read_text().splitlines()) if BASELINE.exists() else set()
    for line in sorted(promised - present):
        print(f"changed or gone: {line}")
    if promised - present:
        return 1
    if arguments.update:
        BASELINE.write_text("".join(f"{line}\n" for line in sorted(present)))
    elif present - promised:
        print(f"{len(present - promised)} additions; `make api-baseline` promises them too")
    return 0


if __name__ == "__main__":
    sys.exit(main())
