"""The bundled examples, and where their files are."""

from dataclasses import dataclass
from pathlib import Path

DEFAULT_EXAMPLE = "power"
DEFAULT_SEED = 1


@dataclass(frozen=True)
class Example:
    """One example. Its config is `configs/<name>.yaml`."""

    folders: tuple[str, ...]
    """Folders of `data/`. Each adds its rows and technologies to those before it."""
    series: tuple[str, ...]
    years: int
    """Weather years, unless the user asks for another count."""
    regions: int | None = None
    """How many of its regions to take, unless the user asks for another count. None: it cannot be resized."""
    season_weeks: bool = False
    """Keep one typical week of each season in place of the whole year."""
    half_hourly_seasons: bool = False
    """Make each season a scenario of 4,380 half-hours."""
    variants: tuple[str, ...] = ()
    """Further configs of the same system: `configs/<last folder>-<variant>.yaml` is written as `<variant>.yaml`."""


_ELECTRICITY = ("demand_electricity", "solar", "onshore_wind", "offshore_wind")
_POWER = (*_ELECTRICITY, "demand_hydrogen", "inflow")
_ENERGY = (*_POWER, "demand_heat", "demand_methane", "demand_fuel", "demand_transport", "inverse_cop")
_TREES = ("tree-3", "tree-91", "tree-757")

EXAMPLES = {
    "power": Example(("europe", "power"), _POWER, years=2, regions=5),
    "energy": Example(("europe", "power", "energy"), _ENERGY, years=1, regions=5),
    "uk": Example(("uk",), _ELECTRICITY, years=1, season_weeks=True, variants=_TREES),
    "uk-full": Example(("uk",), _ELECTRICITY, years=1, half_hourly_seasons=True, variants=_TREES),
    "pathway": Example(("europe", "pathway"), _ELECTRICITY, years=1, variants=("myopic",)),
    "adequacy": Example(("europe", "adequacy"), _ELECTRICITY, years=4),
    "transmission": Example(("transmission",), ("demand_electricity", "solar", "onshore_wind"), years=1),
}


def bundled(folder: str) -> Path:
    """`configs` or `data`: inside the package when it came from a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder
