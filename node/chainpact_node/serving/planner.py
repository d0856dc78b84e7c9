"""A partner's planner: it hands the work to its worker, and sees committed deals into files."""

import logging
import threading
from dataclasses import replace
from typing import Any

from chainpact_node.serving.config import NodeConfig
from chainpact_node.serving.deals import DealBook, Stage
from chainpact_node.serving.folder import NodeFolder
from chainpact_node.serving.logs import event
from chainpact_node.serving.worker import Worker

log = logging.getLogger(__name__)


class PartnerPlanner:
    def __init__(
        self, folder: NodeFolder, config: NodeConfig, deals: DealBook, worker: Worker
    ) -> None:
        self._folder = folder
        self._config = config
        self._deals = deals
        self._worker = worker
        self._writing = threading.Lock()

    def answer(self, run: str, request: Any) -> Any:
        longest = self._config.longest_solve
        seconds = getattr(request, "seconds", 0.0)
        if seconds > longest:
            request = replace(request, seconds=longest)
        allowed = min(seconds if seconds > 0 else longest, longest) + self._config.solve_grace
        return self._worker.run("answer", run, request, seconds=allowed)

    def abandon(self) -> bool:
        self._worker.interrupt("answer")
        return True

    def act(self) -> None:
        """Write the newest committed deal's result, unless that is done. A failure is logged."""
        with self._writing:
            for deal in self._deals.latest(Stage.COMMITTED):
                if deal.written:
                    continue
                name, out = deal.terms.deal, self._folder.result
                try:
                    self._worker.run("write_result", deal, out, seconds=self._config.longest_solve)
                    self._deals.mark_written(name)
                except Exception as error:
                    failed = event("result not written", deal=name)
                    log.error("%s; the node will try again", error, extra=failed)
                else:
                    log.info("wrote %s", out, extra=event("result written", deal=name))
