"""`capex check`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from capex.cli.columns import show_table
from capex.cli.options import config_argument, set_option

if TYPE_CHECKING:
    from capex.study.study import Study


@click.command(short_help="Validate a study without solving it, and show what was read.")
@config_argument
@set_option
def check(config: Path, overrides: Sequence[str]) -> None:
    """Validate CONFIG and its system without solving, show what was read, and warn of likely mistakes."""
    from capex.study.assembly import load_input
    from capex.study.schema.config import Config

    study = load_input(config, overrides)
    if isinstance(study, Config):
        click.echo(
            f"The config is valid. Its {'PyPSA network' if study.pypsa else 'LP file'} is read when it is solved."
        )
        return

    from capex.study.warnings.inputs import input_warnings

    _show_contents(study)
    _show_series(study)
    _show_detail(study)
    _show_size(study)
    warnings = input_warnings(study)
    click.echo()
    for warning in warnings:
        click.echo(f"{click.style('Warning:', fg='yellow')} {warning}")
    click.echo(f"The input is valid, with {_count(len(warnings), 'warning')}.")


def _count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def _show_contents(study: "Study") -> None:
    from capex.study.messages import listed
    from capex.study.overview import demands, in_words

    config = study.config
    technologies = _count(study.sites.technology.nunique(), "technology", "technologies")
    rows = [
        ("Regions", listed(study.regions.index)),
        ("Carriers", listed(study.carriers)),
        ("Scenarios", listed(f"{name} ({probability:.3g})" for name, probability in study.probabilities.items())),
        (
            "Horizon",
            f"{study.hours:g} hours from hour {study.config.horizon.start:g}, in {_count(study.steps, 'step')}",
        ),
        (
            "System",
            f"{technologies} at {_count(study.sites.base.nunique(), 'site')}, {_count(len(study.lines), 'line')}",
        ),
    ]
    if study.tree is not None:
        rows.append(("Tree", f"{_count(len(study.tree), 'node')}, {study.tree.year.min()} to {study.tree.year.max()}"))
    elif config.year is not None:
        rows.append(("Year", str(config.year)))
    if config.myopic:
        rows.append(("Foresight", "myopic: each node decides for its own annual cost"))
    if config.relax_integers:
        rows.append(("Integers", "relaxed: units and candidate lines may be built in part"))
    if config.resample_hours:
        rows.append(("Resampled", f"means over {config.resample_hours:g} hours"))
    if config.risk is not None:
        rows.append(("Risk", f"a weight of {config.risk.weight:g} on the CVaR at {config.risk.alpha:g}"))
    rows.append(
        ("Lost load", listed(f"{name} {config.lost_load_value(name):,g}" for name in demands(study)) or "no demand")
    )
    for carrier, tiers in config.elastic_demand.items():
        rows.append((f"Elastic {carrier}", listed(f"{tier.share:g} of demand at {tier.cost:,g}" for tier in tiers)))
    if config.emission_price:
        rows.append(("Emission price", in_words(config.emission_price)))
    for name, own in study.scenarios.iterrows():
        usual = {"series": name, "demand_scale": 1}
        if keys := [f"{key} {in_words(value)}" for key, value in own.dropna().items() if value != usual.get(str(key))]:
            rows.append((f"In {name}", listed(keys)))
    if study.tree is not None and len(columns := study.tree.filter(like=":").columns):
        rows.append(("By node", listed(columns)))
    show_table(rows)


def _show_detail(study: "Study") -> None:
    from capex.study.overview import detail_table, interfaces_in_words, limits_in_words

    keys = [(key, f"{names}: {values}") for key, _, names, values in detail_table(study).to_numpy()]
    for header, rows in (
        (("Key", "set for"), keys),
        (("Limit", "on"), limits_in_words(study)),
        (("Interface", "over"), interfaces_in_words(study)),
    ):
        if rows:
            click.echo()
            show_table([header, *rows])


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _show_series(study: "Study") -> None:
    from capex.study.overview import demand_table, profile_table, series_by_year

    demand = [
        (carrier, region or "together", _figure(energy / 1000), _figure(peak))
        for carrier, region, energy, peak in demand_table(study).to_numpy()
    ]
    profiles = [
        (name, region, *(f"{share:.1%}" for share in shares))
        for name, region, *shares in profile_table(study).to_numpy()
    ]
    when = f"in {study.series_years[0]}" if study.series_years else "a year"
    by_year = [(name, *map(_figure, values)) for name, *values in series_by_year(study).itertuples()]
    for header, rows in (
        (("Demand", "region", f"GWh {when}", "peak MW"), demand),
        (("Profile", "region", "capacity factor", "worst scenario", "best scenario", "peak"), profiles),
        (("Series by year", *map(str, study.series_years)), by_year),
    ):
        if rows:
            click.echo()
            show_table([header, *rows])


def _show_size(study: "Study") -> None:
    from capex.run.sizing.estimates import estimate
    from capex.run.sizing.job_size import job_size

    size = estimate(study)
    click.echo()
    show_table(
        [
            ("Problem", f"about {size.columns:,} variables, with {_count(size.capacities, 'capacity', 'capacities')}"),
            ("Method", f"{size.method}, in {_count(size.blocks, 'block')}"),
            *size.resources(),
            ("On a cluster", str(job_size(study))),
        ]
    )
