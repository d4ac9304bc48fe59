"""An example's system folder: the bundled tables, cut to its regions, and generated series."""

from pathlib import Path

import pandas as pd

from capex.examples.catalogue import Example, bundled
from capex.examples.series import half_hourly_seasons, make_series, season_weeks
from capex.examples.weather import draw_weather

# Each table, and its columns that name a region.
_TABLES = {"sites.csv": ["region"], "lines.csv": ["from", "to"], "retirements.csv": ["region"]}


def read_climate(example: Example) -> pd.DataFrame:
    """A row for each region that the weather is drawn over: its place, its temperatures and the means of its series."""
    return pd.read_csv(_sources(example, "climate.csv")[0], index_col="region", keep_default_na=False, na_values=[""])


def available_regions(example: Example) -> pd.Index:
    """The regions that have sites. In an example that can be resized, each has a line to one before it."""
    regions = read_climate(example).index
    return regions[regions.isin(_joined_table(example, "sites.csv")["region"])]


def write_system(folder: Path, example: Example, regions: pd.Index, years: int, seed: int) -> None:
    climate = read_climate(example)
    folder.mkdir()
    climate.loc[regions, ["name", "latitude", "longitude"]].to_csv(folder / "regions.csv")
    _write_tables(folder, example, regions)
    for year in range(1, years + 1):
        # Drawn over every region, so that a region's weather does not depend on which others are taken.
        series = make_series(example.series, draw_weather(climate, seed, year), regions)
        if example.half_hourly_seasons:
            for season, part in half_hourly_seasons(series).items():
                _write_series(folder / "series" / f"synthetic-{year}-{season}", part)
        else:
            series = season_weeks(series) if example.season_weeks else series
            _write_series(folder / "series" / f"synthetic-{year}", series)


def _write_tables(folder: Path, example: Example, regions: pd.Index) -> None:
    technologies = [source.read_text(encoding="utf-8") for source in _sources(example, "technologies.yaml")]
    (folder / "technologies.yaml").write_text("\n".join(technologies), encoding="utf-8")
    for name, region_columns in _TABLES.items():
        if _sources(example, name):
            table = _joined_table(example, name)
            table[table[region_columns].isin(list(regions)).all(axis="columns")].to_csv(folder / name, index=False)


def _write_series(folder: Path, series: dict[str, pd.DataFrame]) -> None:
    folder.mkdir(parents=True)
    for name, table in series.items():
        in_megawatts = name == "inflow" or name.startswith("demand_")
        table.round(1 if in_megawatts else 3).to_csv(folder / f"{name}.csv", index_label="time")


def _joined_table(example: Example, name: str) -> pd.DataFrame:
    """Join a table of all the example's folders. Cells are read as text, so that figures are written unchanged."""
    parts = [pd.read_csv(source, dtype=str, keep_default_na=False) for source in _sources(example, name)]
    return pd.concat(parts, ignore_index=True)


def _sources(example: Example, name: str) -> list[Path]:
    return [path for folder in example.folders if (path := bundled("data") / folder / name).is_file()]
