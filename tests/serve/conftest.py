import pytest

from tests.serve.server import Server


@pytest.fixture
def serve(cleanup):
    """serve("sim:gca", "--allow-write") gives a Server."""

    def start(*arguments, **options):
        server = Server(*arguments, **options)
        cleanup.callback(server.close)
        return server

    return start


@pytest.fixture
def spiky_log(tmp_path):
    """100 s of a GCA at 1 m, a frame a millisecond, in its steps of 0.1 mm. One frame, at 1030 s,
    says 4 m, and one at 1040 s says 0.25 m. There are none from 1060 s to 1070 s."""
    counts = {30_000: 40_000, 40_000: 2_500}
    path = tmp_path / "spiky.log"
    with path.open("w") as log:
        for ms in [*range(60_000), *range(70_000, 100_001)]:
            data = counts.get(ms, 10_000).to_bytes(4, "little").hex()
            log.write(f"({1000 + ms // 1000}.{ms % 1000:03}000) can0 184#{data}00000000\n")
    return path
