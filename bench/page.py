"""The live page in headless Chromium, with six channels at 1200 samples/s."""

import importlib
import importlib.util
import itertools
import json
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from table import Row

RATE, SECONDS = 1200, 20
INPUTS = {"fx": 50, "fy": 80, "fz": 120, "mx": 1, "my": 2, "mz": 3}
SOURCE = "sim:k6d55" + "".join(f",{name}=sine:{size}:3" for name, size in INPUTS.items())

# Notes in `pictures` when each plot has been drawn, in milliseconds.
WATCH = """
window.pictures = [...document.querySelectorAll('.plot')].map(({plot}) => {
  const [times, draw] = [[], plot.draw];
  plot.draw = (...parts) => { draw.apply(plot, parts); times.push(performance.now()); };
  return times;
});
"""
STATE = "return fetch('/api/state').then((answer) => answer.text())"


def picture_row(pictures: list[list[float]]) -> Row:
    if len(pictures) != 2 or min(map(len, pictures)) < 2:
        raise SystemExit("the page did not draw both the forces and the torques")
    gaps = [after - before for times in pictures for before, after in itertools.pairwise(times)]
    rate = min(map(len, pictures)) / SECONDS
    return Row(
        f"Page, 6 channels at {RATE} samples/s",
        f"{rate:.1f} pictures/s",
        f"gaps: median {statistics.median(gaps):.0f} ms, longest {max(gaps):.0f} ms",
    )


def sample_row(before: dict[str, Any], after: dict[str, Any]) -> Row:
    first, last = (state["sensors"][0]["channels"] for state in (before, after))
    if len(last) != len(INPUTS):
        raise SystemExit(f"the sensor has {len(last)} channels")
    rate = min(
        (new["count"] - old["count"]) / (new["time"] - old["time"])
        for old, new in zip(first, last, strict=True)
    )
    dropped = after["sources"][0]["dropped_samples"]
    return Row("  its slowest channel meanwhile", f"{rate:.0f} samples/s", f"{dropped} dropped")


def watch(url: str) -> Iterator[Row]:
    sys.path.append(str(Path(__file__).parent.parent))
    chromium = importlib.import_module("tests.serve.browser")
    with chromium.start_browser() as browser:
        chromium.set_screen(browser, 1280, 900)
        browser.get(url)
        time.sleep(10)  # until the plots are full
        before = json.loads(browser.execute_script(STATE))
        browser.execute_script(WATCH)
        time.sleep(SECONDS)
        yield picture_row(browser.execute_script("return pictures"))
        yield sample_row(before, json.loads(browser.execute_script(STATE)))


def rows(program: Path) -> list[Row]:
    if not (importlib.util.find_spec("selenium") and shutil.which("chromedriver")):
        print("skipped: Selenium or ChromeDriver is not installed", file=sys.stderr)
        return []
    command = [str(program), "serve", SOURCE, f"--rate={RATE}", "--listen=0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            if server.stdout is None or not (url := server.stdout.readline().strip()):
                raise SystemExit("the server did not start")
            return list(watch(url))
        finally:
            server.terminate()
