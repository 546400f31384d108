"""MCAP output, as the `mcap` package reads it."""

import json
import signal
import zlib
from importlib import import_module

import pytest

from tests.support import program
from tests.support.peers import need

RUN = ("read", "sim:k6d55+cev58", "--fast", "--rate", 1000, "--duration", 3)


@pytest.fixture(scope="module")
def reader():
    need("mcap")
    return import_module("mcap.reader")


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("mcap") / "run.mcap"
    program.run(*RUN, "-o", path)
    return path


@pytest.mark.parametrize("kind", ["SeekingReader", "NonSeekingReader"])
def test_it_holds_what_csv_holds(reader, recording, kind):
    wanted = [
        (f"/sim/{row['node']}/{row['channel']}", float(row["value"]), row["unit"], row["status"])
        for row in program.run(*RUN).csv()
    ]
    got = []
    with recording.open("rb") as file:
        for _, channel, message in getattr(reader, kind)(file, validate_crcs=True).iter_messages():
            sample = json.loads(message.data)
            assert channel.metadata["unit"] == sample["unit"]
            got.append((channel.topic, sample["value"], sample["unit"], sample["status"]))
    assert len(got) > 20000
    assert got == wanted


@pytest.mark.filterwarnings("ignore:.*_time is deprecated")
def test_the_summary_and_the_indexes_are_true(reader, recording):
    data = recording.read_bytes()

    def number(at, size=8):
        return int.from_bytes(data[at : at + size], "little")

    with recording.open("rb") as file:
        seeking = reader.SeekingReader(file, validate_crcs=True)
        summary = seeking.get_summary()
        times = [message.log_time for _, _, message in seeking.iter_messages("/sim/2/position")]
        middle = seeking.iter_messages("/sim/2/position", times[1500], times[1600])
        assert [message.log_time for _, _, message in middle] == times[1500:1600]
    (schema,) = summary.schemas.values()
    assert schema.encoding == "jsonschema"
    assert set(json.loads(schema.data)["properties"]) == {"value", "unit", "status"}
    assert summary.statistics.chunk_count == len(summary.chunk_indexes) > 2
    assert summary.statistics.message_end_time == times[-1]

    # The package checks neither the summary's CRC nor the message indexes.
    assert zlib.crc32(data[number(len(data) - 28) : -12]) == number(-12, 4)
    counts = dict.fromkeys(summary.channels, 0)
    for chunk in summary.chunk_indexes:
        records = chunk.chunk_start_offset + chunk.chunk_length - chunk.uncompressed_size
        for channel, at in chunk.message_index_offsets.items():
            assert (data[at], number(at + 9, 2)) == (7, channel)
            for entry in range(at + 15, at + 15 + number(at + 11, 4), 16):
                message = records + number(entry + 8)
                found = data[message], number(message + 9, 2), number(message + 15)
                assert found == (5, channel, number(entry))
                counts[channel] += 1
    assert counts == summary.statistics.channel_message_counts


def messages_of_cut_file(path):
    """Gives the samples up to where the file breaks off."""
    samples = []
    with path.open("rb") as file, pytest.raises(Exception):  # noqa: B017 (any will do)
        for record in (
            import_module("mcap.stream_reader").StreamReader(file, validate_crcs=True).records
        ):
            if type(record).__name__ == "Message":
                samples.append(json.loads(record.data))
    return samples


@pytest.mark.usefixtures("reader")
def test_it_survives_sigkill_with_every_status(start_sim, spawn, tmp_path):
    sim, path = start_sim("gca@4,position=1.25"), tmp_path / "run.mcap"
    process = spawn("read", sim.source, "--node", 4, "--rate", 50, "-o", path)

    def wait_for(status):
        program.wait_until(
            lambda: path.exists() and status in (s["status"] for s in messages_of_cut_file(path))
        )

    wait_for("ok")
    sim.command("power 4 off")
    wait_for("stale")
    process.process.send_signal(signal.SIGKILL)
    process.process.wait()
    samples = messages_of_cut_file(path)
    assert {"value": 1.25, "unit": "m", "status": "ok"} in samples
    assert {"unit": "m", "status": "stale"} in samples


def test_it_goes_down_a_pipe_and_has_no_columns(reader, tmp_path):
    with (tmp_path / "out").open("w+b") as file:
        program.run("read", "sim:gca", "--fast", "--count", 1, "--format", "mcap", stdout=file)
        file.seek(0)
        assert reader.make_reader(file).get_summary().statistics.message_count >= 1
    assert "MCAP" in program.refusal("read", "sim:gca", "--wide", "--format", "mcap", status=2)
