"""The `capex import` command turns a published time series into a series of a system."""

import math
import re
from pathlib import Path
from typing import Any

import click


class _Number(click.FloatRange):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None else super()._describe_range()


_POSITIVE = _Number(min=0, min_open=True)


def _pairs(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    pairs = tuple((left.strip(), right.strip()) for left, _, right in (value.partition("=") for value in values))
    if not all(left and right for left, right in pairs):
        raise click.BadParameter(f"write it as {parameter.metavar}.")
    return pairs


def _columns(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> tuple[tuple[str, str], ...]:
    """Parse --column. With --region, a column's name may be given without its region."""
    region = context.params.get("region")
    return _pairs(
        context, parameter, tuple(f"{region}={name}" if region and "=" not in name else name for name in values)
    )


def _capacities(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, float]:
    pairs = _pairs(context, parameter, values)
    if len(dict(pairs)) < len(pairs):
        raise click.BadParameter("give each region once.")
    return {region: _POSITIVE.convert(text, parameter, context) for region, text in pairs}


def _years(context: click.Context, parameter: click.Parameter, value: str | None) -> tuple[str, ...]:
    years: list[str] = []
    for part in filter(None, map(str.strip, (value or "").split(","))):
        span = re.fullmatch(r"(\d{4})-(\d{4})", part)
        first, last = sorted(map(int, span.groups())) if span else (0, 0)
        years += map(str, range(first, last + 1)) if span else [part]
    return tuple(years)


@click.command("import", short_help="Turn a published time series into a system's series.")
@click.argument("source", type=click.Path(path_type=Path))
@click.option("--system", required=True, type=click.Path(path_type=Path), help="The system's folder, with regions.csv.")
@click.option("--series", required=True, metavar="NAME", help="The series to write, such as demand_electricity.")
@click.option("--region", metavar="REGION", is_eager=True, help="The region that the whole file is about.")
@click.option("--columns", "pattern", metavar="PATTERN", help="Each region's column, such as '{region}_load_actual*'.")
@click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="REGION=NAME",
    callback=_columns,
    help="One region's column; * stands for anything. Several for one region are added up.",
)
@click.option(
    "--where",
    multiple=True,
    metavar="COLUMN=VALUE",
    callback=_pairs,
    help="Take only these rows of a long table; * stands for anything. Several values are added up.",
)
@click.option(
    "--time",
    multiple=True,
    metavar="COLUMN",
    help="The column of time, where it cannot be told. Give it twice for a date and a time of day.",
)
@click.option(
    "--stamps", type=click.Choice(["start", "end"]), help="Which end of its row a stamp is. Inferred by default."
)
@click.option(
    "--dates", type=click.Choice(["day-first", "month-first"]), help="How to read 07/01/2020. Inferred by default."
)
@click.option("--unit", metavar="UNIT", help="The values' unit, such as GW, MWh, % or none. The header's by default.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, where the numbers do not show it.")
@click.option("--years", callback=_years, metavar="LIST", help="Such as 2010,2015-2019. All whole years by default.")
@click.option("--scenario", metavar="NAME", help="Write to this scenario, not to one named by the year.")
@click.option("--shared", is_flag=True, help="Write one series that all scenarios share.")
@click.option("--scale", type=_Number(), default=1.0, help="Multiply by this, after the unit is converted.")
@click.option(
    "--capacity",
    "capacities",
    multiple=True,
    metavar="REGION=MW",
    callback=_capacities,
    help="Divide a region's values by this, to turn output into a profile.",
)
@click.option("--step-hours", type=_POSITIVE, default=1.0, help="Hours a row in the series written. 1 by default.")
@click.option("--row-hours", type=_POSITIVE, help="Hours a row in a source whose rows are only numbered.")
@click.option("--fill-gaps", type=_Number(min=0), default=0.0, metavar="HOURS", help="Bridge gaps up to this long.")
@click.option("--mend-spikes", is_flag=True, help="Replace spikes and dips of one or two steps by a straight line.")
@click.option("--keep-leap-day", is_flag=True, help="Keep 29 February.")
@click.option("--replace", is_flag=True, help="Overwrite columns that the series already has.")
def import_series(**options: Any) -> None:
    """Turn the time series in SOURCE into a system's series, one scenario for each weather year.

    Reads downloads as they are, such as those of ENTSO-E, PECD, NESO, SMARD, RTE, AEMO, EIA, NYISO, NREL, PVGIS,
    renewables.ninja and Open Power System Data. It finds the table, its time and its unit, converts power and energy to
    MW, and says what it did. Columns are added to the files already there.
    """
    from capex.importing.conversion import import_file
    from capex.importing.options import ImportOptions
    from capex.importing.summary import summary

    if {region for region, _ in options["columns"]} == {options["region"]}:
        options["region"] = None
    imported = import_file(ImportOptions(**options))
    for line in (*imported.notes, *summary(imported, options["step_hours"])):
        click.echo(line)
