import shutil
from contextlib import ExitStack

import pytest

from chainpact_node.serving.config import write_config
from wire.support import MINIMAL, NodeProcess, free_address


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def bakery(tmp_path):
    """A partner's folder, set to listen on a free port."""
    folder = tmp_path / "bakery"
    shutil.copytree(MINIMAL / "bakery", folder, ignore=shutil.ignore_patterns("plan", "state"))
    write_config(folder, listen=free_address())
    return folder


@pytest.fixture
def start_node(tmp_path, cleanup):
    started = []

    def start(folder, *options):
        started.append(NodeProcess(folder, tmp_path / f"node-{len(started)}.log", *options))
        cleanup.callback(started[-1].kill)
        return started[-1]

    return start
