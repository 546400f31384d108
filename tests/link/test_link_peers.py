"""The program's own links: against python-can's slcan text, and through `busgauge sim`."""

import os
import select
import tty

from tests.support.peers import need
from tests.support.program import refusal, wait_until

can = need("can")


def open_pty(cleanup):
    near, far = os.openpty()
    cleanup.callback(os.close, near)
    cleanup.callback(os.close, far)
    tty.setraw(far)
    return near, os.ttyname(far)


def test_python_can_reads_our_slcan_frames_and_we_read_its(spawn, cleanup):
    (ours, our_path), (theirs, their_path) = open_pty(cleanup), open_pty(cleanup)
    bus = cleanup.enter_context(
        can.Bus(interface="slcan", channel=their_path, bitrate=250000, sleep_after_open=0)
    )
    reader = spawn("get", f"slcan:{our_path}", 9, "1018:1")

    def answer_until_done():
        # A null-modem cable that hands over a few bytes at a time.
        while ready := select.select([ours, theirs], [], [], 0)[0]:
            os.write(theirs if ready[0] == ours else ours, os.read(ready[0], 5))
        request = bus.recv(0.01)
        if request and request.arbitration_id == 0x609 and request.data[0] == 0x40:
            value = 0xA1B2C3 if request.data[1:4] == b"\x18\x10\x01" else 0
            data = b"\x43" + request.data[1:4] + value.to_bytes(4, "little")
            bus.send(can.Message(arbitration_id=0x589, data=data, is_extended_id=False))
        return reader.process.poll() is not None

    wait_until(answer_until_done)
    result = reader.wait()
    assert (result.status, int(result.stdout, 0)) == (0, 0xA1B2C3), result.stderr


def test_values_arrive_over_each_link(start_sim, busgauge, link):
    sim = start_sim("gca@4,position=1.25")
    for position in (1.25, 2.5):
        rows = busgauge("read", sim.source, "--count", 2).csv()
        values = [float(row["value"]) for row in rows if row["channel"] == "position"]
        assert values == [position] * 2
        sim.command("set 4 position 2.5")
        sim.command("power 4 cycle")


def test_a_host_at_the_wrong_rate_finds_nobody(start_sim, busgauge):
    sim = start_sim("gca@4,bitrate=500000", link="slcan")
    assert "node 4" in refusal("get", sim.source, 4, "1018:1", status=1)
    assert int(busgauge("get", sim.source, 4, "1018:1", "--bitrate", 500000).stdout, 0) == 0x5F
