"""The methods by name. Each is imported only when it is used."""

from importlib import import_module

from capex.methods.method import Method

_METHODS = {
    "benders": "benders.benders:Benders",
    "interior-point": "interior.interior_point:InteriorPoint",
    "adaptive": "adaptive.adaptive:Adaptive",
    "monolithic": "monolithic:Monolithic",
    "two-phase": "two_phase.two_phase:TwoPhase",
    "subgradient": "pricing.subgradient:Subgradient",
    "level-dual": "pricing.level_dual:LevelDual",
    "dantzig-wolfe": "pricing.dantzig_wolfe:DantzigWolfe",
    "dantzig-wolfe-nac": "pricing.dantzig_wolfe:DantzigWolfeNac",
}


def method_named(name: str) -> type[Method]:
    module, _, attribute = _METHODS[name].partition(":")
    method: type[Method] = getattr(import_module(f"capex.methods.{module}"), attribute)
    return method
