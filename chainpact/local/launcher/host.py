"""A host process: it serves nodes over gRPC, and does the launcher's jobs beside them."""

import gc

from chainpact.local.launcher.collecting import collecting_seldom
from chainpact_proto.errors import ChainpactError
from chainpact_proto.runtime.jobs import serve_jobs
from chainpact_proto.runtime.processes import Parent


def main(parent: Parent) -> None:
    gc.disable()
    from chainpact_node.service.host import Host

    gc.freeze()
    gc.enable()
    with collecting_seldom():
        serve_jobs(parent, Host(parent.receive()), ChainpactError)
