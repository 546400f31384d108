"""The instructions and system calls of the EtherCAT master's cycle, by callgrind."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from rig import helper, output, segment
from table import Row

SHORT_SECONDS, LONG_SECONDS = 2, 18

# By "calls", "instructions" or "kernel", and function. What a function calls is included.
Costs = Counter[tuple[str, str]]


def bus_thread_costs(program: Path, seconds: int) -> Costs:
    with tempfile.TemporaryDirectory() as folder, segment(program, ["k6d55"]):
        profile = Path(folder) / "profile"
        options = ["-q", "--tool=callgrind", "--collect-systime=yes", "--compress-strings=no"]
        options += [f"--callgrind-out-file={profile}", "--separate-threads=yes"]
        reader = [str(helper(program, "tally")), "ecat:twins", "rate=1000", f"duration={seconds}"]
        # SOEM's figure has no mailbox traffic in it either.
        output(["valgrind", *options, *reader, "status-poll=0"])
        text = profile.with_name("profile-02").read_text()
    costs = Costs()
    pattern = r"^cfn=(\w+)\S*\ncalls=(\d+) .*\n\S+ (\d+)(?: (\d+))?"
    for name, calls, instructions, kernel in re.findall(pattern, text, re.MULTILINE):
        costs["calls", name] += int(calls)
        costs["instructions", name] += int(instructions)
        costs["kernel", name] += int(kernel or 0)
    return costs


def cycle_rows(program: Path) -> Iterator[Row]:
    # The difference of two runs leaves out the start and the stop.
    costs = bus_thread_costs(program, LONG_SECONDS)
    costs.subtract(bus_thread_costs(program, SHORT_SECONDS))
    cycles = costs["calls", "bg_member_feed"]
    if cycles < 400 * (LONG_SECONDS - SHORT_SECONDS):
        raise SystemExit(f"only {cycles} cycles gave samples")

    def each(kind: str, *names: str) -> float:
        for name in names:
            if costs["calls", name] <= 0 and not costs["instructions", name]:
                raise SystemExit(f"the profile has no function {name}")
        return sum(costs[kind, name] for name in names) / cycles

    def cost(*names: str) -> float:
        return each("instructions", *names)

    # One rest of each cycle is the sleep until the next, which SOEM leaves to its user.
    resting = cost("rest") - cost("eventfd_write")
    sleep = resting / each("calls", "rest")
    samples = cost("bg_member_feed", "tell_user", "eventfd_write")
    total = cost("run_pump") - sleep - samples
    sending = cost("bg_pump_send")
    protocol = cost("process", "receive") - cost("bg_member_feed") - sending
    parts = {
        "building and checking frames": protocol,
        "sending and receiving": sending + cost("receive_reply"),
        "waiting, lock and clock": resting - sleep + cost("bg_clock_now_ns"),
    }
    parts["the loop and its deadlines"] = total - sum(parts.values())
    yield Row(
        "Master: one cycle, one device",
        f"{total:.0f} instructions",
        "SOEM 986",
        "<= 490",
        total <= 490,
    )
    for name, instructions in parts.items():
        yield Row(f"  {name}", f"{instructions:.0f} instructions", "")
    calls = round(each("kernel", "bg_pump_send", "receive_reply") + each("calls", "rest") - 1, 1)
    yield Row("  system calls, less the sleep", f"{calls}", "SOEM 3", "<= 2", calls <= 2)
