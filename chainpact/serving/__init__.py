"""What a partner does with its own folder: serve it, rehearse with it, and approve deals."""

from chainpact.serving.approving import approve, describe_node, offered_deal
from chainpact.serving.node import serve
from chainpact.serving.rehearsing import rehearse

__all__ = ["approve", "describe_node", "offered_deal", "rehearse", "serve"]
