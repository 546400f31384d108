"""SOEM, through pysoem, as an independent EtherCAT master. Use it inside veth.on_veth."""

from tests.support.peers import need
from tests.support.program import wait_until

INIT, PREOP, SAFEOP, OP, ERROR = 1, 2, 4, 8, 0x10
PATIENCE_US = 5_000_000


def scan(veth):
    """Gives a pysoem.Master whose `slaves` are in PREOP."""
    pysoem = need("pysoem")
    # Its own limits, from 2 ms on, are too short for a loaded machine.
    for name in ("ret", "safe", "eeprom", "tx_mailbox", "rx_mailbox", "state"):
        setattr(pysoem.settings.timeouts, name, PATIENCE_US)
    master = pysoem.Master()
    master.open(veth.interface)
    veth.cleanup.callback(master.close)
    master.sdo_read_timeout = master.sdo_write_timeout = PATIENCE_US
    assert master.config_init() > 0
    assert master.state_check(PREOP, PATIENCE_US) == PREOP
    return master


def cycle(master):
    """Exchanges process data once, and returns the working counter."""
    master.send_processdata()
    return master.receive_processdata(PATIENCE_US)


def states(master):
    """Each device's AL status and AL status code."""
    master.read_state()
    return [(device.state, device.al_status) for device in master.slaves]


def enter(master, state):
    """Asks all devices for `state`, and cycles until they are there. A refusal fails the test."""
    master.state = state
    master.write_state()

    def arrived():
        if state >= SAFEOP:
            cycle(master)
        now = states(master)
        assert not any(status & ERROR for status, _ in now), now
        return all(status == state for status, _ in now)

    wait_until(arrived, f"state {state}")


def start(master, sync0_ns=None):
    """Maps the inputs and goes to OP; with `sync0_ns`, on distributed clocks."""
    master.manual_state_change = True
    master.config_map()
    if sync0_ns:
        assert master.config_dc()
        for device in master.slaves:
            device.dc_sync(True, sync0_ns)
    enter(master, SAFEOP)
    enter(master, OP)
