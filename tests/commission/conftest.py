import pytest

from tests.commission.wire import Bench, Witness


@pytest.fixture
def link():
    """Only socketcand takes two masters at once."""
    return "socketcand"


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path / "eeprom")


@pytest.fixture
def watch(start_sim, connect):
    """watch("gca@4") starts twins in real time, and gives their source and a Witness."""

    def start(*twins):
        sim = start_sim(*twins)
        return sim.source, Witness(connect(sim), sim)

    return start
