"""packaging/busgauge.service, as systemd reads it. Nothing here starts a service."""

import subprocess

from tests.support.peers import need
from tests.support.program import PROGRAM, ROOT

UNIT = (ROOT / "packaging" / "busgauge.service").read_text()


def test_systemd_finds_no_fault(tmp_path):
    unit = tmp_path / "busgauge.service"
    unit.write_text(UNIT.replace("ExecStart=busgauge ", f'ExecStart="{PROGRAM}" '))
    command = [need("systemd-analyze"), "verify", "--man=no", unit]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "busgauge" not in done.stderr  # a line that it ignores is only a warning


def test_it_runs_with_no_privilege_but_raw_sockets():
    lines = UNIT.splitlines()
    assert "DynamicUser=yes" in lines
    assert [line for line in lines if "CAP_" in line or line.startswith("User=")] == [
        "AmbientCapabilities=CAP_NET_RAW",
        "CapabilityBoundingSet=CAP_NET_RAW",
    ]
