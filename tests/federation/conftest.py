import pytest

from benchmarks.live_federation import bread_chain
from chainpact.launcher import Launcher
from chainpact_node.tables import write_tables


@pytest.fixture(scope="module")
def launcher():
    with Launcher(processes=2) as launcher:
        yield launcher


@pytest.fixture(scope="session")
def bread(tmp_path_factory):
    folder = tmp_path_factory.mktemp("networks") / "bread"
    write_tables(bread_chain(), folder)
    return folder
