import fcntl
import subprocess

import pytest

from tests.support.peers import need
from tests.support.program import ROOT


@pytest.fixture(scope="session")
def images():
    """What `make firmware` prints, as {name: (flash, RAM, stack)}. It leaves build/firmware."""
    need("arm-none-eabi-gcc")
    (ROOT / "build").mkdir(exist_ok=True)
    with (ROOT / "build/firmware.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        table = subprocess.check_output(["make", "-sj2", "-C", ROOT / "firmware"], text=True)
    rows = [line.split() for line in table.splitlines()[1:]]
    return {name: tuple(map(int, sizes)) for name, *sizes in rows}
