"""Writes each model's object table to docs/devices/objects/. Usage: device_tables.py PROGRAM"""

import re
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "devices" / "objects"
NOTICE = "`make docs` writes this page from the dictionaries; do not edit it."


def models(program: str | Path) -> list[str]:
    """The program names them all when it is asked for one that it lacks."""
    asked = subprocess.run([program, "describe", "?"], capture_output=True, text=True, check=False)
    names = re.search(r"the models are ([\w, -]+)", asked.stderr)
    if not names:
        raise SystemExit(f"{program} does not list its models: {asked.stderr}")
    return names[1].split(", ")


def pages(program: str | Path) -> dict[str, str]:
    """The text of each page, by its file's name."""
    made = {}
    index = f"# Object tables\n\n{NOTICE}\n\n| Model | Device |\n|---|---|\n"
    for model in models(program):
        command = [program, "describe", model, "--format", "markdown"]
        heading, tables = subprocess.check_output(command, encoding="utf-8").split("\n", 1)
        title = heading.removeprefix("## ")
        made[f"{model}.md"] = f"# `{model}`: {title}\n\n{NOTICE}\n{tables}"
        index += f"| [`{model}`]({model}.md) | {title} |\n"
    return made | {"README.md": index}


def main() -> None:
    made = pages(sys.argv[1])
    FOLDER.mkdir(exist_ok=True)
    for stale in FOLDER.glob("*.md"):
        stale.unlink()
    for name, text in made.items():
        (FOLDER / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
