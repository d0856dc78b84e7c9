"""The coordinator's side of quotes: asking sellers, and their suppliers in turn, what they lose."""

from chainpact_coordinator.quoting.enquiry import Answer, Enquiry, Offer, enquire

__all__ = ["Answer", "Enquiry", "Offer", "enquire"]
