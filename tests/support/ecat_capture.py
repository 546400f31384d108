"""EtherCAT captures for tests: reads and writes them, and makes up a master's traffic."""

import struct

APWR, FPRD, FPWR, BRD, LRD, LRW = 2, 4, 5, 7, 10, 12
MAILBOX_OUT, MAILBOX_IN, INPUTS = 0x1000, 0x1080, 0x1200


def load(path):
    """The (microseconds, frame) pairs of a little-endian pcapng file, 100 us apart."""
    data, at, frames = path.read_bytes(), 0, []
    while at < len(data):
        kind, size = struct.unpack_from("<II", data, at)
        if kind == 6:
            (length,) = struct.unpack_from("<I", data, at + 20)
            frames.append((100 * len(frames), data[at + 28 : at + 28 + length]))
        at += size
    return frames


def save(path, frames):
    with open(path, "wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        for time, frame in frames:
            file.write(struct.pack("<IIII", *divmod(time, 10**6), len(frame), len(frame)) + frame)
    return path


def is_reply(frame):
    return bool(frame[6] & 2)


class Traffic:
    """A master's frames and their replies, a datagram each. Device n has station 1000h + n."""

    def __init__(self, count, frames=()):
        self.count, self.frames = count, list(frames)
        self.time = self.frames[-1][0] if self.frames else 0
        self.index = 0
        self.counters = {}

    def exchange(self, command, address, sent, reply=None, counter=1, moves=0):
        self.index = (self.index + 1) % 256
        back = address & ~0xFFFF | (address + moves) & 0xFFFF
        for source, where, data, working in (
            (1, address, sent, 0),
            (3, back, sent if reply is None else reply, counter),
        ):
            body = struct.pack("<BBIHH", command, self.index, where, len(data), 0) + data
            head = b"\xff" * 6 + bytes([source]) + b"\1" * 5 + b"\x88\xa4"
            frame = head + struct.pack("<H", 0x1002 + len(body)) + body + struct.pack("<H", working)
            self.time += 50
            self.frames.append((self.time, frame.ljust(60, b"\0")))

    def write(self, node, offset, data):
        self.exchange(FPWR, offset << 16 | 0x1000 + node, data)

    def read(self, node, offset, data, counter=1):
        self.exchange(FPRD, offset << 16 | 0x1000 + node, bytes(len(data)), data, counter)

    def census(self, states):
        self.exchange(BRD, 0x130 << 16, bytes(2), bytes([states, 0]), self.count, self.count)

    def address(self, node):
        where = 0x10 << 16 | (1 - node) % 65536
        self.exchange(APWR, where, struct.pack("<H", 0x1000 + node), moves=self.count)

    def sync_manager(self, node, number, start, size, control):
        self.write(node, 0x800 + 8 * number, struct.pack("<HHBxBx", start, size, control, 1))

    def introduce(self, node):
        self.census(1)
        self.address(node)
        self.sync_manager(node, 0, MAILBOX_OUT, 128, 0x26)
        self.sync_manager(node, 1, MAILBOX_IN, 128, 0x22)
        self.enter(node, 2)

    def fmmu(self, node, number, first_bit, bits, physical=INPUTS, kind=1):
        last = first_bit + bits - 1
        fields = first_bit // 8, last // 8 - first_bit // 8 + 1, first_bit % 8, last % 8
        self.write(
            node, 0x600 + 16 * number, struct.pack("<IHBBHxBB3x", *fields, physical, kind, 1)
        )

    def map_inputs(self, node, first_bit, bits):
        self.sync_manager(node, 3, INPUTS, (bits + 7) // 8, 0x20)
        self.fmmu(node, 0, first_bit, bits)

    def status(self, node, state, code=0):
        self.read(node, 0x130, struct.pack("<HxxH", state, code))

    def enter(self, node, state):
        self.write(node, 0x120, bytes([state, 0]))
        self.status(node, state)

    def mail(self, node, service, body, answer):
        counter = self.counters[node, answer] = self.counters.get((node, answer), 0) % 7 + 1
        message = struct.pack("<H3xBH", 2 + len(body), 3 | counter << 4, service << 12) + body
        if answer:
            self.read(node, MAILBOX_IN, message.ljust(128, b"\0"))
        else:
            self.write(node, MAILBOX_OUT, message.ljust(128, b"\0"))

    def ask(self, node, command, index, subindex, data=bytes(4)):
        self.mail(node, 2, struct.pack("<BHB", command, index, subindex) + data, answer=False)

    def answer(self, node, command, index, subindex, data=bytes(4)):
        self.mail(node, 3, struct.pack("<BHB", command, index, subindex) + data, answer=True)

    def upload(self, node, index, subindex, value):
        self.ask(node, 0x40, index, subindex)
        self.answer(node, 0x43, index, subindex, struct.pack("<I", value))

    def download(self, node, index, subindex, value):
        self.ask(node, 0x23, index, subindex, struct.pack("<I", value))
        self.answer(node, 0x60, index, subindex)

    def cycle(self, data, counter, sent=None, command=LRD):
        self.time += 900
        self.exchange(command, 0, bytes(len(data)) if sent is None else sent, data, counter)
