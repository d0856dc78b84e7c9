"""The negotiation, written once against `Partners`: it knows nothing of gRPC, files or screens."""

from chainpact_coordinator.negotiation.driver import negotiate

__all__ = ["negotiate"]
