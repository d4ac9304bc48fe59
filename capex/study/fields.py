"""Field types shared by the config and the technologies."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field


def _as_name(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).strip() if isinstance(value, str | int | float) else value


def _as_names(value: Any) -> Any:
    names = [value] if isinstance(value, str | int | float) else value
    if isinstance(names, list | tuple):
        seen = set()
        for name in (_as_name(name) for name in names if isinstance(name, str | int | float)):
            if name in seen:
                raise ValueError(f"'{name}' is listed twice. List it once")
            seen.add(name)
    return names


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number. Write a number")
    return value


Name = Annotated[str, Field(min_length=1), BeforeValidator(_as_name)]
Names = Annotated[
    tuple[Name, ...],
    Field(min_length=1),
    BeforeValidator(_as_names, json_schema_input_type=list[str | int] | str | int),
]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_flag)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_not_a_flag)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_not_a_flag)]
PositiveOrInfinite = Annotated[float, Field(gt=0), BeforeValidator(_not_a_flag)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_not_a_flag)]
Efficiency = Annotated[float, Field(gt=0, le=1), BeforeValidator(_not_a_flag)]
Whole = Annotated[int, Field(ge=0, le=9999), BeforeValidator(_not_a_flag)]

PROBABILITY_TOLERANCE = 1e-3
"""Probabilities that sum to 1 within this, as three times 0.3333 does, are scaled to sum to 1 exactly."""


def sums_to_one(total: float) -> bool:
    return abs(total - 1) <= PROBABILITY_TOLERANCE * (1 + 1e-9)


def is_whole_steps(hours: float, step_hours: float) -> bool:
    """Whether a duration is a whole number of steps. An infinite one is."""
    steps = hours / step_hours
    return steps == float("inf") or abs(steps - round(steps)) <= 1e-6 * steps
