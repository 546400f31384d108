"""What the commissioning tests share: a witness on the bus, and readings from stored twins."""

import itertools
import struct
import time

from tests.support.program import run, wait_until

SAVE = "23 10 10 01 73 61 76 65"


class Witness:
    """python-canopen on a sim's bus: it hears every frame, and asks the devices itself."""

    def __init__(self, network, sim):
        self.network, self.sim, self.frames = network, sim, []
        self.marks = itertools.cycle(range(256))
        network.notifier.add_listener(
            lambda frame: self.frames.append((frame.arbitration_id, bytes(frame.data)))
        )

    def node(self, node_id):
        if node_id not in self.network:
            import canopen

            self.network.add_node(node_id, canopen.ObjectDictionary())
        return self.network[node_id]

    def catch_up(self, node_id):
        """Has a question of its own refused, so that no earlier frame is still on its way."""
        place = struct.pack("<HB", 0x5FFF, next(self.marks))
        start = len(self.frames)
        self.network.send_message(0x600 + node_id, b"\x40" + place + bytes(4))
        refusal = 0x580 + node_id, b"\x80" + place
        wait_until(
            lambda: refusal in [(i, data[:4]) for i, data in self.frames[start:]], "an abort"
        )

    def get(self, node_id, index, subindex=0, kind="i"):
        self.catch_up(node_id)
        return struct.unpack("<" + kind, self.node(node_id).sdo.upload(index, subindex))[0]

    def changes(self, node_id):
        """The SDO downloads, NMT commands and LSS settings so far, as the manuals print frames."""
        self.catch_up(node_id)
        return [
            f"{cob_id:03X} {data.hex(' ').upper()}"
            for cob_id, data in self.frames
            if cob_id == 0
            or (cob_id & 0x780 == 0x600 and data[0] & 0xE0 in (0x00, 0x20, 0xC0))
            or (cob_id == 0x7E5 and data[0] in (0x11, 0x13, 0x15, 0x17))
        ]

    def power_cycle(self, node_id):
        self.frames.clear()
        self.sim.command(f"power {node_id} cycle")
        wait_until(lambda: (0x700 + node_id, b"\0") in self.frames, "the boot-up")

    def hears(self, cob_id):
        """Waits for a frame that is yet to come."""
        start = len(self.frames)
        wait_until(lambda: any(each == cob_id for each, _ in self.frames[start:]), hex(cob_id))

    def settles_at(self, expected, *place):
        deadline = time.monotonic() + 20
        while (value := self.get(*place)) != expected and time.monotonic() < deadline:
            time.sleep(0.02)
        assert value == expected


class Bench:
    """Twins in virtual time that keep their EEPROMs: each command is a new power-on."""

    def __init__(self, folder):
        self.folder = folder

    def run(self, command, twins, *arguments, status=0):
        source = f"sim:{twins}"
        return run(command, source, *arguments, "--fast", "--state", self.folder, status=status)

    def read(self, twins):
        """The last value of each (node, channel). All must be ok."""
        rows = self.run("read", twins, "--count", 3).csv()
        assert {row["status"] for row in rows} == {"ok"}
        return {(int(row["node"]), row["channel"]): float(row["value"]) for row in rows}

    def get(self, twins, node, name):
        return self.run("get", twins, node, name).stdout.strip()

    def nodes(self, twins, *arguments):
        """Each serial number's node."""
        rows = self.run("scan", twins, "--format", "jsonl", *arguments).jsonl()
        return sorted((row["serial"], row["node"]) for row in rows)
