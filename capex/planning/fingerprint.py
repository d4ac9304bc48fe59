"""What makes a problem the same problem, part by part, so that a refusal to resume can say what differs."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from capex.study.config import Config
from capex.study.study import Study

_DIGEST = "#"
# These either leave the problem as it is, or show in the tables and series that they select.
_NOT_COMPARED = {"solve", "cluster", "output", "value_of_stochastic_solution"}
_NOT_COMPARED |= {"system", "regions", "carriers", "scenarios", "horizon", "technologies", "tree", "pypsa"}
_NOT_COMPARED |= {"extends", "variants", "title", "currency", "pypsa_options"}
_LONGEST_VALUE = 120


def fingerprint(loaded: Study | Config) -> dict[str, str]:
    parts = _network_parts(loaded) if isinstance(loaded, Config) else _study_parts(loaded)
    return {name: value if len(value) <= _LONGEST_VALUE else _digest(value.encode()) for name, value in parts}


def differences(saved: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """In words. A changed value comes before the digests and the missing parts that may only follow from it."""
    values, contents, presence = [], [], []
    for name in {**saved, **now}:
        if name not in saved or name not in now:
            presence.append(f"{name} is {'new' if name in now else 'gone'}")
        elif saved[name] != now[name]:
            if saved[name].startswith(_DIGEST) or now[name].startswith(_DIGEST):
                contents.append(f"{name} has changed")
            else:
                values.append(f"{name} was {saved[name]} and is now {now[name]}")
    return values + contents + presence


def still_valid(saved: Mapping[str, str], loaded: Study | Config) -> Literal["everything", "lower_bounds", "nothing"]:
    """What still holds of a run whose fingerprint has no `differences` from this input's."""
    return "everything"


def _study_parts(study: Study) -> Iterator[tuple[str, str]]:
    for key, value in study.config.model_dump(mode="json", exclude=_NOT_COMPARED).items():
        yield key, json.dumps(value, sort_keys=True)
    yield "the horizon", f"{study.hours:g} hours from hour {study.config.horizon.start:g}"
    yield "the list of regions", ", ".join(study.regions.index)
    yield "the list of carriers", ", ".join(study.carriers)
    yield "the list of scenarios", ", ".join(f"{name}: {share!r}" for name, share in study.probabilities.items())
    yield "the list of sites", ", ".join(study.sites.region + " " + study.sites.technology)
    for technology, sites in study.sites.groupby("technology", sort=False):
        yield from _columns(sites.drop(columns="technology"), str(technology))
        yield from _columns(
            study.flows[study.flows.site.isin(sites.index)].drop(columns="site"), f"the flows of {technology}"
        )
    yield from _columns(study.lines, "the lines")
    yield from _columns(study.retirements, "the retirements")
    if study.tree is not None:
        yield from _columns(study.tree.reset_index(), "the tree")
    for name, series in study.series.items():
        for scenario in study.probabilities.index:
            values = np.ascontiguousarray(series.sel(scenario=scenario).to_numpy())
            yield f"the series {name} of scenario {scenario}", _digest(values.data)


def _columns(table: pd.DataFrame, owner: str) -> Iterator[tuple[str, str]]:
    for name, column in table.items():
        cells = [f"{cell:.15g}" if isinstance(cell, float) else str(cell) for cell in column.tolist()]
        yield f"{name} of {owner}", cells[0] if len(set(cells)) == 1 else ", ".join(cells)


def _network_parts(config: Config) -> Iterator[tuple[str, str]]:
    assert config.pypsa is not None
    network: Path = config.pypsa
    if config.pypsa_options:
        yield "pypsa_options", json.dumps(config.pypsa_options, sort_keys=True, default=str)
    with suppress(PackageNotFoundError):  # another release may order the model's columns otherwise
        yield "the version of PyPSA", version("pypsa")
    for path in sorted(network.glob("*.csv")) if network.is_dir() else [network]:
        with path.open("rb") as file:
            digest = _DIGEST + hashlib.file_digest(file, "sha256").hexdigest()[:24]
        yield f"the network's {path.name}" if network.is_dir() else "the network", digest


def _digest(data: bytes | memoryview) -> str:
    return _DIGEST + hashlib.sha256(data).hexdigest()[:24]
