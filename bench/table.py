"""The rows of the benchmark table."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass
class Row:
    work: str
    ours: str
    beside: str  # the peer's figure, or the floor
    target: str = ""
    met: bool | None = None  # None where there is no target, or nothing to compare with


def print_table(rows: Iterable[Row]) -> None:
    verdicts = {True: "met", False: "MISSED", None: ""}
    lines = [("Work", "busgauge", "Peer or floor", "Target", "")]
    lines += [(row.work, row.ours, row.beside, row.target, verdicts[row.met]) for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
