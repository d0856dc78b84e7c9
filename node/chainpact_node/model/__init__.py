"""The planning MILP, in Pyomo. Each module adds a few families of variables and constraints."""

from chainpact_node.model.build import Markets, PlanningModel, build_model

__all__ = ["Markets", "PlanningModel", "build_model"]
