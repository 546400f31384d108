"""The page, in headless Chromium."""

import csv
import re

import pytest

from tests.serve.browser import set_screen, start_browser
from tests.support.peers import missing
from tests.support.program import wait_until

MARKUP = "<img src=x onerror=alert(1)><b>&amp"
POSITION = "[data-node='4'] [data-channel=position]"

# The time and value of each pixel of the first plot that has a colour.
FIND_COLOUR = """
const [canvas, name] = [document.querySelector('.plot canvas'), arguments[0]];
if (!canvas) return [];
const style = getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const wanted = [1, 3, 5].map((at) => parseInt(style.slice(at, at + 2), 16));
const {width, height} = canvas;
const {data} = canvas.getContext('2d').getImageData(0, 0, width, height);
const found = [];
for (let at = 0; at < width * height; at++)
  if (data[4 * at + 3] > 100 && wanted.every((part, i) => Math.abs(data[4 * at + i] - part) < 12))
    found.push([document.querySelector('.plot').plot.graph.toDataXCoord(at % width),
                document.querySelector('.plot').plot.graph.toDataYCoord(Math.floor(at / width))]);
return found;
"""


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, server, width=1280):
        if server.get("/dygraph.js").status != 200:
            missing("the program was built without libjs-dygraphs")
        set_screen(self.browser, width, 900)
        self.browser.get(server.url)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def find(self, selector):
        return wait_until(lambda: self.all(selector), selector)[0]

    def wait_for(self, selector, pattern):
        wait_until(lambda: re.search(pattern, self.find(selector).text), f"{pattern} in {selector}")

    def drawn(self, colour):
        return self.browser.execute_script(FIND_COLOUR, colour)

    def errors(self):
        log = self.browser.get_log("browser")
        return [entry["message"] for entry in log if entry["level"] == "SEVERE"][:3]


@pytest.fixture(scope="module")
def browser():
    with start_browser() as running:
        yield running


@pytest.fixture
def page(browser, serve):
    """It asks for `serve` so that it is closed before the servers are."""
    own = Page(browser)
    own.errors()
    yield own
    browser.get("about:blank")


def test_a_session_with_a_twin(page, serve):
    server = serve("sim:gca@4,position=1.25", "--allow-write")
    page.open(server)
    page.wait_for(POSITION, r"1250\.00 mm\s+ok")
    page.wait_for(".sensor", r"(?s)Baumer GCA.*operational")
    assert "token" not in page.browser.current_url
    wait_until(lambda: page.drawn("--series-0"), "a line")
    assert not page.drawn("--invalid")

    page.find(".twin summary").click()
    page.find("[name=position]").send_keys("\ue010")  # End
    page.wait_for(POSITION, r"5000\.00 mm")
    page.find("[name=position]").send_keys("\ue00f\ue00f")  # Page Down, a tenth each
    page.wait_for(POSITION, r"4000\.00 mm")

    page.find(".preset").click()
    page.find("#datum-value").send_keys("750\n")
    page.wait_for("#toast", "has been preset")
    server.wait_for(4, "position", value=0.75)
    page.find(".zero").click()
    page.find("#datum-write").click()
    page.wait_for("#toast", "has been zeroed")
    page.find("#si").click()
    page.wait_for(POSITION, r"\b0 m\s+ok")

    page.find("[name=wire-break]").click()
    page.wait_for(POSITION, "invalid")
    page.wait_for("#events", "wire break")
    wait_until(lambda: page.drawn("--invalid"), "a red band")

    page.find("button.dictionary").click()
    page.wait_for("#dictionary-note", "Read at")
    page.find("#search").send_keys("DEVICE type")
    rows = page.all("#objects tr:not([hidden])")
    assert [row.text.split()[:4] for row in rows] == [["1000:0", "Device", "type", "u32"]]
    assert page.errors() == []

    server.process.terminate()
    page.wait_for("#notice", "These values are old")


def test_a_log_shows_its_peak_and_gap_zooms_and_downloads(page, serve, spiky_log, tmp_path):
    from selenium.webdriver import ActionChains

    page.open(serve(spiky_log, "--device", "gca@4"))
    page.wait_for("#range", "^1000 s to 1100 s")
    wait_until(lambda: any(time > 1099 for time, _ in page.drawn("--series-0")), "the whole log")
    line = page.drawn("--series-0")
    peak = [time for time, mm in line if mm > 3800]
    assert peak
    assert all(abs(time - 1030) < 0.6 for time in peak)
    assert any(abs(time - 1040) < 0.6 and mm < 400 for time, mm in line)
    assert not any(1061 < time < 1069 for time, _ in line)

    plot = page.find(".plot")
    start, end = page.browser.execute_script(
        "const plot = arguments[0];"
        "return [1028, 1032].map((t) => plot.plot.graph.toDomXCoord(t) - plot.clientWidth / 2)",
        plot,
    )
    drag = ActionChains(page.browser).move_to_element_with_offset(plot, start, 0).click_and_hold()
    drag.move_by_offset(end - start, 0).release().perform()
    page.wait_for("#range", r"^102[78]\.\d s to 103[12]\.\d s")

    downloads = {"behavior": "allow", "downloadPath": str(tmp_path)}
    page.browser.execute_cdp_cmd("Browser.setDownloadBehavior", downloads)
    page.find("#csv").click()
    wait_until((tmp_path / "busgauge.csv").exists, "the download")
    rows = csv.DictReader((tmp_path / "busgauge.csv").read_text().splitlines())
    values = [row["value"] for row in rows if row["channel"] == "position"]
    assert 3600 < len(values) < 4400
    assert values.count("4") == 1

    page.find("#all").click()
    page.wait_for("#range", "^1000 s to 1100 s")
    assert page.errors() == []


def test_device_text_stays_text(page, serve, busgauge, tmp_path):
    eds = busgauge("describe", "gca", "--format", "eds").stdout
    eds, count = re.subn(r"(?<==)GCA3-5|(?<=ProductName=)[^\r\n]*", MARKUP, eds)
    assert count >= 2
    path = tmp_path / "<i>.eds"
    path.write_text(eds.replace("=Device type", f"={MARKUP}"))
    page.open(serve(f"sim:{path}@4", "--device", f"{path}@4"))
    page.wait_for(".sensor h2", f"^{re.escape(MARKUP)}$")
    page.wait_for("#sources", "<i>")
    page.find("button.dictionary").click()
    page.wait_for("#objects tr", re.escape(f"1000:0 {MARKUP}"))
    page.wait_for("#objects", re.escape(f"ro {MARKUP}"))
    assert page.all("img[src=x], b, i") == []
    assert page.errors() == []


def test_read_only_on_a_phone_with_six_fast_channels(page, serve):
    server = serve("sim:k6d55", "--rate", 1200)
    page.open(server, width=360)
    page.wait_for("#access", "read-only")
    page.wait_for("[data-channel=mz]", r"Nm\s+ok")
    wait_until(lambda: all(page.drawn(f"--series-{n}") for n in range(3)), "three lines")
    page.find(".twin summary").click()
    assert not any(control.is_enabled() for control in page.all(".zero, .preset, .twin input"))
    assert page.browser.execute_script("return document.documentElement.scrollWidth") <= 360

    page.find("#pause").click()
    page.wait_for("#pause", "Resume")
    shown, count = page.find("#range").text, server.channel(1, "fx")["count"]
    wait_until(lambda: server.channel(1, "fx")["count"] > count + 1500)
    assert page.find("#range").text == shown
    assert server.json("/api/state")["sources"][0]["dropped_samples"] == 0
    assert page.errors() == []


def test_without_the_chart_library_there_are_still_values(page, serve, cleanup):
    command = page.browser.execute_cdp_cmd
    command("Network.enable", {})
    command("Network.setBlockedURLs", {"urls": ["*/dygraph.js"]})
    cleanup.callback(command, "Network.setBlockedURLs", {"urls": []})
    page.browser.get(serve("sim:gca@4,position=1.25").url)
    page.wait_for(POSITION, r"1250\.00 mm\s+ok")
    page.wait_for("#notice", "without libjs-dygraphs")
