"""The planning MILP. Each module adds a few families of variables and constraints.

Its names are imported when first used, so that a process which only holds `rules` loads no solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chainpact_node.model.build import Markets, build_model
    from chainpact_node.model.planning_model import PlanningModel

__all__ = ["Markets", "PlanningModel", "build_model"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "planning_model" if name == "PlanningModel" else "build"
    return getattr(import_module(f"{__name__}.{module}"), name)
