"""The methods by name. Each is imported only when it is used."""

from importlib import import_module

from capex.methods.method import Method

_METHODS = {
    "benders": "benders.benders:Benders",
    "interior-point": "interior_point.method:InteriorPoint",
    "adaptive": "adaptive.adaptive:Adaptive",
    "monolithic": "monolithic:Monolithic",
    "two-phase": "two_phase.two_phase:TwoPhase",
    "subgradient": "lagrangian.subgradient:Subgradient",
    "level-dual": "lagrangian.level_dual:LevelDual",
    "dantzig-wolfe": "lagrangian.dantzig_wolfe:DantzigWolfe",
    "dantzig-wolfe-nac": "lagrangian.dantzig_wolfe:DantzigWolfeNac",
}


def method_named(name: str) -> type[Method]:
    return method_at(_METHODS[name])


def method_at(place: str) -> type[Method]:
    """Import the method at `module:class`, within this package."""
    module, _, attribute = place.partition(":")
    method: type[Method] = getattr(import_module(f"capex.methods.{module}"), attribute)
    return method
