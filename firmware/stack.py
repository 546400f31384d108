"""An upper bound on an image's stack.

Frames and calls come from gcc's -fcallgraph-info, and for the libraries from their machine code.
A call through a struct member may reach each function that is ever assigned to a member of that
name, and each function whose address is taken in any other way. Any other indirect call may reach
every function whose address is taken. Recursion and frames of variable size are refused.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from image import Image, Refusal

ENTRY = "reset_handler"
EXCEPTION_FRAME = 36  # eight registers and their alignment; the FPU is off
FAULT_HANDLER = "fault_handler"
INDIRECT = "__indirect_call"

NODE = re.compile(r'node: \{ title: "(.+?)" label: ".*\\n(\d+) bytes \((.+?)\)')
EDGE = re.compile(r'edge: \{ sourcename: "(.+?)" targetname: "(.+?)"(?: label: "(.+):(\d+):\d+")?')
MEMBER_CALL = re.compile(r"(?:\.|->)(\w+)\(")
MEMBER_ASSIGNMENT = re.compile(r"(?:\.|->)(\w+)\s*=(?!=)([^,;{}]*)")


@dataclass
class Function:
    frame: int
    callees: set[str] = field(default_factory=set)


def plain(title: str) -> str:
    """gcc puts its file before the name of a static function."""
    return title.rpartition(":")[2]


def addresses_taken(image: Image) -> tuple[set[str], set[str]]:
    """The functions in the vector table, and those whose address is anywhere else."""
    listing = image.tool("readelf", "--wide", "--relocs", "--symbols", image.path)
    functions = set(re.findall(r" FUNC .* (\S+)$", listing, re.M))
    tables = re.findall(r": (\w+) +(\d+) OBJECT .* vectors$", listing, re.M)
    table_end = max(int(start, 16) + int(size) for start, size in tables)
    vectors: set[str] = set()
    others: set[str] = set()
    loaded = "".join(re.findall(r"'\.rel\.(?:text|data)'.*\n((?:.+\n)*)", listing))
    for place, kind, name in re.findall(r"^(\w+) +\w+ (R_ARM_\w+) +\w+ +(\S+)", loaded, re.M):
        if name in functions and not re.search("CALL|JUMP|PREL31|NONE", kind):
            (vectors if int(place, 16) < table_end else others).add(name)
    return vectors, others


def member_contents(objects: list[Path], taken: set[str]) -> dict[str, set[str]]:
    """The functions that a member of each name may hold."""
    words: dict[str, set[str]] = defaultdict(set)
    for path in objects:
        for member, value in MEMBER_ASSIGNMENT.findall(path.with_suffix(".i").read_text()):
            words[member].update(re.findall(r"[.>]?\w+", value))
    contents = {member: found & taken for member, found in words.items()}
    for _ in contents:  # one member may be copied to another, and on from there
        before = sum(map(len, contents.values()))
        for member, found in words.items():
            for source in (word[1:] for word in found if word[0] in ".>"):
                contents[member] |= contents.get(source, set())
        if sum(map(len, contents.values())) == before:
            break
    return defaultdict(set, contents)


def compiled_functions(image: Image, taken: set[str]) -> dict[str, Function]:
    graphs = "".join(path.with_suffix(".ci").read_text() for path in image.objects())
    kept = {name for name, _ in image.symbols()}
    functions = {}
    for title, frame, kind in NODE.findall(graphs):
        if kind == "dynamic" and plain(title) in kept:
            raise Refusal(f"{plain(title)} has a frame of variable size")
        functions[title] = Function(int(frame))

    contents = member_contents(image.objects(), taken)
    strays = taken.difference(*contents.values())
    for caller, callee, file, line in EDGE.findall(graphs):
        if callee != INDIRECT:
            functions[caller].callees.add(callee)
            continue
        text = Path(file).read_text().splitlines()[int(line) - 1] if file else ""
        members = MEMBER_CALL.findall(text)
        names = strays.union(*(contents[member] for member in members)) if members else taken
        titles = {title for title in functions if plain(title) in names}
        functions[caller].callees |= titles | names.difference(map(plain, titles))
    return functions


def library_function(name: str, code: str) -> Function:
    """Counts every push as if none were undone."""
    frame = sum(
        4 * len(registers.split(","))
        for registers in re.findall(r"\t(?:push\S*\t|stmdb\S*\tsp!, )\{(.+?)\}", code)
    )
    frame += sum(map(int, re.findall(r"\tsub\S*\tsp, (?:sp, )?#(\d+)", code)))
    frame += sum(map(int, re.findall(r"\[sp, #-(\d+)\]!", code)))
    if re.search(r"\tblx\t|\tvpush", code):
        frame = -1
    return Function(frame, set(re.findall(r"\tc?b\S*\t.*?<([^+>]+)", code)) - {name})


def library_frames(image: Image, compiled: set[str]) -> dict[str, Function]:
    """Library code jumps and runs on into its neighbours, so each of its functions is charged with
    all that it can reach."""
    listing = image.tool("objdump", "-d", "--no-show-raw-insn", image.path)
    pieces = re.findall(r"^(\w+) <(.+)>:\n((?:.+\n)*)", listing, re.M)
    parts = {name: library_function(name, code) for _, name, code in pieces if name not in compiled}
    for (_, name, code), (_, following, _) in pairwise(pieces):
        steps = [line for line in code.splitlines() if not re.search(r"\t(nop|\.word)", line)]
        ends = not steps or re.search(
            r"\t(b(\.[nw])?\t|bx\t|(pop|ldmia|ldr)(\.w)?\t.*pc)", steps[-1]
        )
        if name in parts and following in parts and not ends:
            parts[name].callees.add(following)

    def reach(name: str) -> int:
        found = [name]
        for part in found:  # it grows as we go
            if part not in parts or parts[part].frame < 0:
                return -1
            found += parts[part].callees.difference(found)
        return sum(parts[part].frame for part in found)

    at = {int(address, 16): name for address, name, _ in pieces if name in parts}
    aliases = re.findall(r"^(\w+) [TW] (\S+)", image.tool("nm", image.path), re.M)
    frames = {name: reach(at[int(start, 16)]) for start, name in aliases if int(start, 16) in at}
    return {name: Function(frame) for name, frame in frames.items() if frame >= 0}


def worst_case(image: Image) -> tuple[int, str]:
    """The bytes, and the chain of calls that needs them. Interrupts have one priority, so one of
    them comes on top, and a fault on top of that."""
    vectors, taken = addresses_taken(image)
    functions = compiled_functions(image, taken)
    functions |= library_frames(image, set(map(plain, functions)))
    linked = {name for name, _ in image.symbols()}
    known: dict[str, tuple[int, list[str]]] = {}

    def deepest(title: str, chain: tuple[str, ...] = ()) -> tuple[int, list[str]]:
        if title in chain:
            loop = (*chain[chain.index(title) :], title)
            raise Refusal(f"it may recurse: {' > '.join(map(plain, loop))}")
        if title not in functions:
            if plain(title) not in linked:  # gcc lists some calls that it later optimises away
                return 0, []
            raise Refusal(f"the stack that {title} needs is unknown")
        if title not in known:
            below = (deepest(callee, (*chain, title)) for callee in functions[title].callees)
            size, path = max(below, default=(0, []))
            known[title] = size + functions[title].frame, [plain(title), *path]
        return known[title]

    def handlers(names: set[str]) -> int:
        sizes = [deepest(title)[0] for title in functions if plain(title) in names]
        return EXCEPTION_FRAME + max(sizes) if sizes else 0

    size, path = deepest(ENTRY)
    size += handlers(vectors - {ENTRY, FAULT_HANDLER}) + handlers({FAULT_HANDLER})
    return size, " > ".join(path)
