"""The command line itself: help, and one clear sentence for each kind of mistake."""

import re

import pytest

from tests.support.program import ROOT, refusal, run


def commands():
    listing = run("--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    return [line.split()[0] for line in listing.splitlines()]


def test_version_is_the_projects():
    version = re.search(r"project\(busgauge VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())
    assert run("--version").stdout == f"busgauge {version[1]}\n"


def test_no_command_shows_the_overview_as_a_mistake():
    result = run(status=2)
    assert (result.stdout, result.stderr) == ("", run("help").stdout)


def test_each_command_has_help_that_fits_a_terminal():
    assert {"scan", "read", "get", "set", "sim"} <= set(commands())
    for command in commands():
        text = run("help", command).stdout
        assert text.startswith(f"Usage: busgauge {command} ")
        assert run(command, "--nonsense", "--help").stdout == text
        assert max(map(len, text.split("Examples:")[0].splitlines())) <= 80


def test_the_reference_has_every_command_and_flag():
    reference = (ROOT / "docs" / "commands.md").read_text()
    for command in commands():
        assert f"busgauge {command} " in reference
        for flag in re.findall(r"^ +(?:-\w, )?(--[\w-]+)", run("help", command).stdout, re.M):
            assert re.search(rf"{flag}(?![\w-])", reference), f"{command} {flag}"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("raed sim:gca", "did you mean 'read'?"),
        ("help frobnicate", "no command 'frobnicate'"),
        ("--format csv scan sim:gca", "command comes before"),
        ("read", "SOURCE is missing"),
        ("set sim:gca 4 1017", "VALUE is missing"),
        ("scan sim:gca sim:gsh", "'sim:gsh' is one word too many"),
        ("read sim:gca --durtion 1", "did you mean --duration?"),
        ("read sim:gca -count=1", "did you mean --count?"),
        ("read sim:gca -z", "no option -z"),
        ("read sim:gca --count", "--count needs a value"),
        ("read sim:gca -o --wide", "--output needs a value"),
        ("read sim:gca --raw=yes", "--raw takes no value"),
        ("read sim:gca --rate 1 --rate 2", "--rate is given twice"),
        ("read sim:gca --format xml", "table|csv|jsonl|mcap, not 'xml'"),
        ("read sim:gca --count 0", "at least 1, not '0'"),
        ("read sim:gca --count -1", "not '-1'"),
        ("read sim:gca --rate fast", "'fast'"),
        ("read sim:gca --wide --format table", "not for a table"),
        ("read sim:gcx", "gcx"),
        ("read sim:gca --device nothing@4", "nothing"),
        ("get sim:gca four 1000", "'four' is no node"),
        ("get sim:gca 128 1000", "127"),
        ("get sim:gca 4 6005:100", "INDEX:SUBINDEX"),
        ("get sim:gca 4 1000 --type int", "not 'int'"),
        ("get sim:gca 4 --type u8", "one object"),
    ],
)
def test_wrong_usage(line, words):
    assert words in refusal(*line.split(), status=2)


def test_too_many_sources():
    assert "at most 64" in refusal("read", *["sim:gca"] * 65, "--fast", status=2)


def test_a_message_cannot_command_the_terminal():
    assert "'\\x1b[2J\\x0a'" in refusal("\x1b[2J\n", status=2)


@pytest.mark.parametrize("line", ["help", "scan sim:gca --fast", "get sim:gca@4 4 1000 --fast"])
def test_output_that_cannot_be_written_is_a_failure(line):
    with open("/dev/full", "w") as full:
        assert "No space left" in refusal(*line.split(), stdout=full, status=1)
