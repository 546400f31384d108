"""What the toolchain can tell about a linked image."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path


class Refusal(Exception):
    """The image breaks a rule, which the message names."""


@dataclass
class Image:
    path: Path
    cross: str = "arm-none-eabi-"

    def tool(self, name: str, *arguments: str | Path) -> str:
        return subprocess.check_output([self.cross + name, *arguments], text=True)

    def sections(self) -> dict[str, int]:
        listing = self.tool("size", "-A", self.path)
        return {name: int(size) for name, size in re.findall(r"^\.(\w+) +(\d+)", listing, re.M)}

    def objects(self) -> list[Path]:
        """All that the linker was given, whether or not it kept any of them."""
        text = self.path.with_suffix(".map").read_text()
        return [Path(name) for name in re.findall(r"^LOAD (.+\.o)$", text, re.M)]

    def symbols(self, *files: Path) -> list[tuple[str, str]]:
        """Names, each with nm's letter for its kind."""
        listing = self.tool("nm", "--portability", *(files or [self.path]))
        return re.findall(r"^(\S+) (\w) ", listing, re.M)
