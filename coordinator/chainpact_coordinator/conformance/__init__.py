"""Testing whether a node, whoever wrote it, keeps to the protocol."""

from chainpact_coordinator.conformance.checks import Verdict, examine

__all__ = ["Verdict", "examine"]
