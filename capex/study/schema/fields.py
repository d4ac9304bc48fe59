"""Field types shared by the config and the technologies."""

from bisect import bisect
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Discriminator, Field, Tag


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


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def refusing(kind: type, message: str) -> BeforeValidator:
    """Return a validator that answers a likely but wrong form of a value with its own problem and remedy."""

    def validate(value: Any) -> Any:
        if isinstance(value, kind):
            raise ValueError(message)
        return value

    return BeforeValidator(validate)


def is_series_name(text: str) -> bool:
    """Whether text that stands where a number may is meant as a name, unlike `12 EUR` or `1,5`."""
    return (text[:1].isalpha() or "_" in text) and text.lower() not in ("inf", "infinity", "nan")


def form_of(value: Any) -> str:
    """Which member of a union a value is meant as, so that a fault is told for that member alone."""
    return "<mapping>" if isinstance(value, dict | BaseModel) else "<plain>"


def _form_or_name(value: Any) -> str:
    return "<name>" if isinstance(value, str) and is_series_name(value.strip()) else form_of(value)


def _plain_or_name(value: Any) -> str:
    return _form_or_name(value).replace("<mapping>", "<plain>")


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
NonNegativeOrInfinite = Annotated[float, Field(ge=0), BeforeValidator(_not_a_flag)]
Rate = Annotated[float, Field(gt=-1, lt=1), BeforeValidator(_not_a_flag)]
Years = Annotated[
    tuple[Whole, ...], Field(min_length=1), BeforeValidator(_as_list, json_schema_input_type=list[int] | int)
]

_Plain = Annotated[Number, Tag("<plain>")]
_Years = Annotated[dict[Whole, Number], Field(min_length=1), Tag("<mapping>")]
_Series = Annotated[Name, Tag("<name>")]
ByYear = Annotated[_Plain | _Years, Discriminator(form_of)]
ByYearOrSeries = Annotated[_Plain | _Years | _Series, Discriminator(_form_or_name)]
ShareByYear = Annotated[
    Annotated[Share, Tag("<plain>")] | Annotated[dict[Whole, Share], Field(min_length=1), Tag("<mapping>")],
    Discriminator(form_of),
]
ShareOrSeries = Annotated[Annotated[Share, Tag("<plain>")] | _Series, Discriminator(_plain_or_name)]

PROBABILITY_TOLERANCE = 1e-3
"""Probabilities that sum to 1 within this, as three times 0.3333 does, are scaled to sum to 1 exactly."""


def sums_to_one(total: float) -> bool:
    return abs(total - 1) <= PROBABILITY_TOLERANCE * (1 + 1e-9)


def is_whole_steps(hours: float, step_hours: float) -> bool:
    """Whether a duration is a whole number of steps. An infinite one is."""
    steps = hours / step_hours
    return steps == float("inf") or abs(steps - round(steps)) <= 1e-6 * steps


def in_year(value: float | dict[int, float], year: float) -> float:
    """A number as it is, or a mapping from years read at a year: linear between its years, and constant outside."""
    if not isinstance(value, dict):
        return value
    years = sorted(value)
    after = bisect(years, year)
    if after in (0, len(years)):
        return value[years[0 if after == 0 else -1]]
    first, last = years[after - 1], years[after]
    return value[first] + (value[last] - value[first]) * (year - first) / (last - first)


def numbers_in(value: float | dict[int, float] | None) -> list[float]:
    return [] if value is None else list(value.values()) if isinstance(value, dict) else [value]
