"""Chainpact: companies plan their supply chains together without sharing their costs.

The names in `__all__` are the whole public API. Each is imported when first used, so that a
command or a node's process loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chainpact.advancing import advance
    from chainpact.checking import check
    from chainpact.conforming import conform
    from chainpact.coordinating import coordinate, deliver
    from chainpact.federation_folder import split
    from chainpact.loading import load
    from chainpact.planning import export, plan, pyomo_model
    from chainpact.quoting import quote
    from chainpact.result import Result
    from chainpact.run_status import status
    from chainpact.running import demo, run
    from chainpact.serving import approve, offered_deal, rehearse, serve
    from chainpact.simulation.api import simulate, study_horizon
    from chainpact.starter import init
    from chainpact_proto.errors import (
        ChainpactError,
        InfeasibleError,
        InputError,
        OutOfTimeError,
        PartnerError,
    )

__all__ = [
    "ChainpactError",
    "InfeasibleError",
    "InputError",
    "OutOfTimeError",
    "PartnerError",
    "Result",
    "advance",
    "approve",
    "check",
    "conform",
    "coordinate",
    "deliver",
    "demo",
    "export",
    "init",
    "load",
    "offered_deal",
    "plan",
    "pyomo_model",
    "quote",
    "rehearse",
    "run",
    "serve",
    "simulate",
    "split",
    "status",
    "study_horizon",
]

_MODULES = {
    "chainpact.advancing": ("advance",),
    "chainpact.checking": ("check",),
    "chainpact.conforming": ("conform",),
    "chainpact.coordinating": ("coordinate", "deliver"),
    "chainpact.federation_folder": ("split",),
    "chainpact.loading": ("load",),
    "chainpact.planning": ("export", "plan", "pyomo_model"),
    "chainpact.quoting": ("quote",),
    "chainpact.result": ("Result",),
    "chainpact.run_status": ("status",),
    "chainpact.running": ("demo", "run"),
    "chainpact.serving": ("approve", "offered_deal", "rehearse", "serve"),
    "chainpact.simulation.api": ("simulate", "study_horizon"),
    "chainpact.starter": ("init",),
    "chainpact_proto.errors": tuple(name for name in __all__ if name.endswith("Error")),
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # Type checkers would take any misspelt name for a lazy one.

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'chainpact' has no attribute {name!r}")
