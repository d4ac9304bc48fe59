"""Reads the unit of a column from its header or from the notes round its table."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from capex.study.readers.numbers import looks_numeric

HIGHEST_PROFILE = 1.5
"""Values of no stated unit that stay below this are shares of a capacity."""


class Quantity(Enum):
    POWER = auto()
    ENERGY = auto()
    """Energy in each row's interval."""
    SHARE = auto()
    OTHER = auto()
    """Known to be neither power nor energy, such as W/m2 or EUR/MWh."""
    UNKNOWN = auto()
    """The text stands where a unit would, but is not recognised."""
    UNCLEAR = auto()
    """Power or energy, by a factor that cannot be told."""


@dataclass(frozen=True)
class Unit:
    name: str
    quantity: Quantity
    factor: float = 1
    """The factor that converts a value to MW, to MWh or to a share."""


_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_HOURS = {"h": 1, "hr": 1, "hour": 1, "hh": 0.5, "d": 24, "day": 24, "a": 8760, "yr": 8760, "year": 8760}
_SPELT = re.compile(r"(?i)(?:(k)ilo|(m)ega|(g)iga|(t)era)watts?[ -]?(?:(h)ours?)?")
_SYMBOL = re.compile(
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[MG]W|kW))(?i:(?P<prefix>[kmgt]?)(?P<base>w[ ·.-]?h|w|j)(?:e|el|th|p|ac|dc|med)?)"
    r"(?![^\W_])"
)
_PER = re.compile(r"(?i)[ _]*(?:/|per(?![a-z]))[ _]*(?:(?P<number>\d+)[ _-]?)?(?P<unit>[a-z]*)")
_RATE = re.compile(r"(?i)(/|(?<![a-z])(per|eur|euro|usd|gbp|chf|aud|dkk|nok|sek|co2)|[$€£])[ _]*$")
_PRICE = re.compile(r"(?i)(?<![a-z])(price|cost|preis|prix|precio)")
_MULTIPLE = re.compile(r"(?i)(\d ?|(thousands?|millions?|tsd|mio)\.?( of)? |[\u4e07\u5343\u00b3\u2076] ?)$")
_QUANTITY_WORD = re.compile(r"(?i)(?<![a-z])(in|power|load|demand|output|energy|generation|consumption)[ _]+$")
_BRACKETS = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_OTHER = re.compile(
    r"(?i)[-1]|0-1|p\.?u\.?|none|share|° ?[cf]?|deg\w*( \w+)?|[ck]|m/s|km/h|[ckm]?m|[hk]?pa|mbar|[$€£].*|eur|usd|gbp"
)
_OTHER_DENOMINATOR = re.compile(r"k?m|sqm|kg|t|tonne|k|capita|person|[kmg]?w\w{0,3}")
_INCONVERTIBLE = re.compile(r"(?i)(?<![a-z])([kmg]var?|[km]?toe|therms?|(mm)?btu|[mb]cm|m?m[3³]|mm?cf|gcal)(?![^\W_])")
_DECLARATION = re.compile(r"(?i)(?<![a-z])(units?|einheit|unité|unidad|values|werte|valeurs)(?![a-z])")
_RATING = re.compile(r"(?i)capacity|size|nominal|rated|installed")


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` names, where it is known to stand for one: in brackets, in a row of units or in --unit."""
    text = text.strip()
    if units := set(_symbols(text, is_unit=True)):
        return _the_one(units, text)
    if text.lower() in ("%", "in %", "percent"):
        return Unit("%", Quantity.SHARE, 0.01)
    if _INCONVERTIBLE.search(text) or text in ("MU", "units"):
        return Unit(text, Quantity.UNCLEAR)
    return Unit(text, Quantity.OTHER) if _OTHER.fullmatch(text) else None


def is_unit(cell: str) -> bool:
    return not looks_numeric(cell) and bool(parse_unit(cell))


def header_unit(name: str, region: str = "") -> Unit | None:
    """The unit in a column's name. One in brackets comes before one in the text, which may be a plant's rating."""
    name = unicodedata.normalize("NFKC", name)  # full-width brackets, among others
    brackets = [(match[1] or match[2] or "", match[2] is not None) for match in _BRACKETS.finditer(name)]
    # A small letter in brackets is an index, as in G(i).
    brackets = [(text, square) for text, square in brackets if text != region and not re.fullmatch(r"[a-z\d]?", text)]
    bracketed = [unit for text, _ in brackets if (unit := parse_unit(text))]
    if units := {unit for unit in bracketed if unit.quantity is not Quantity.OTHER}:
        return _the_one(units, name)
    # KW, GW and TW are also the codes of countries.
    bare = re.sub(rf"(?<![A-Za-z]){re.escape(region)}(?![A-Za-z])", "region", name) if region else name
    bare = _BRACKETS.sub(" ", bare)
    if any(len(unit.name) > 1 for unit in bracketed):  # one letter may label a zone
        return bracketed[-1]
    if units := set(_symbols(bare, is_unit=False)) or set(bracketed):
        return _the_one(units, name)
    if bare.rstrip().endswith((" %", "_%")):
        return parse_unit("%")
    return next((Unit(text, Quantity.UNKNOWN) for text, is_square in brackets if is_square), None)


def noted_unit(name: str, notes: Sequence[Sequence[str]], is_only_column: bool) -> Unit | None:
    """The unit that the notes round a table give: in a legend, `P: power (W)`, or for all columns, `Unit: GW`."""
    lines = [" ".join(filter(None, cells)) for cells in notes if not cells[0].startswith("#")]
    for line in lines:
        if line.startswith(f"{name}: ") and (brackets := _BRACKETS.findall(line[len(name) :])):
            return parse_unit("".join(brackets[-1]))
    units = set()
    for line in (line for line in lines if not _RATING.search(line) and not re.match(r"\S+: .*\)$", line)):
        for unit in _symbols(line, is_unit=False):
            if unit.quantity in (Quantity.POWER, Quantity.ENERGY):
                # A title that mentions a unit may be about another column.
                is_sure = is_only_column or _DECLARATION.search(line) or unit.name == "MW"
                units.add(unit if is_sure else Unit(line, Quantity.UNCLEAR))
    return _the_one(units, " and ".join(sorted(unit.name for unit in units))) if units else None


def _the_one(units: set[Unit], text: str) -> Unit:
    ordered = sorted(units, key=lambda unit: unit.name)
    if other := [unit for unit in ordered if unit.quantity is Quantity.OTHER]:
        return other[0]
    is_one = len({(unit.quantity, unit.factor) for unit in units}) == 1
    return ordered[0] if is_one else Unit(text, Quantity.UNCLEAR)


def _symbols(text: str, is_unit: bool) -> Iterator[Unit]:
    """Each symbol of power or energy in the text, read with what stands before and after it."""
    text = _SPELT.sub(lambda match: "".join(filter(None, match.groups()[:4])) + "W" + (match[5] or ""), text)
    for match in _SYMBOL.finditer(text):
        before, after = text[: match.start()], text[match.end() :]
        prefix, base = match["prefix"].lower(), match["base"].lower()
        is_also_a_word = not prefix or base == "j" or (prefix, base) == ("t", "w")
        if is_also_a_word and not (_QUANTITY_WORD.search(before) or (is_unit and not re.search("[A-Za-z]", before))):
            continue
        per = _PER.match(after)
        name = text.strip() if is_unit else match[0] + (per[0] if per else "")
        symbol = ("k" if prefix == "k" else prefix.upper()) + {"w": "W", "j": "J"}.get(base, "Wh")
        factor = _PREFIXES[prefix] / (3600 if base == "j" else 1)
        if _RATE.search(before) or _PRICE.search(before) or re.match(r"[ _.]m(-?2|²|\^|\*)", after):
            yield Unit(name if is_unit else "", Quantity.OTHER)
        elif _MULTIPLE.search(before):
            is_rating = before[-1].isdigit() or (symbol == "MW" and before.rstrip()[-1].isdigit())  # Turbine 5MW
            if is_unit or not is_rating or re.search(r"(?<!\d)1[,.]?000 $", before):
                yield Unit(text.strip(), Quantity.UNCLEAR)
        elif per:
            yield _rate(name, factor, base != "w", per)
        elif not is_unit and _may_name_a_place(match[0], before):
            yield Unit(match[0], Quantity.UNCLEAR)
        else:
            yield Unit(symbol, Quantity.POWER if base == "w" else Quantity.ENERGY, factor)


def _may_name_a_place(symbol: str, before: str) -> bool:
    """Whether a symbol outside brackets may name a place: load_TW may be Taiwan's load, and load_W the west's."""
    if symbol.upper() in ("W", "TW", "MJ", "GJ", "TJ"):
        return not re.search(r"(?i)(?<![a-z])in[ _]$", before)
    return symbol in ("KW", "GW") and not before.strip()


def _rate(name: str, factor: float, is_energy: bool, per: re.Match[str]) -> Unit:
    """Read a unit with a denominator. Energy over a length of time, as in GWh/d, is power."""
    below, number = per["unit"].lower(), int(per["number"] or 1)
    hours = 1 / 60 if below.startswith("min") else _HOURS.get(below)
    if is_energy and hours and number:
        return Unit(name, Quantity.POWER, factor / (hours * number))
    if below in ("step", "interval", "period", "timestep", "half", "quarter"):
        return Unit(name, Quantity.ENERGY if is_energy else Quantity.POWER, factor)
    return Unit(name, Quantity.OTHER if _OTHER_DENOMINATOR.fullmatch(below) else Quantity.UNCLEAR)
