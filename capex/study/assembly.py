"""Load a config file as a `Study`. All checking is done before pandas is imported, so that a refusal is quick."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from capex.errors import Fault, InputError
from capex.study.consistency import config_faults, myopic_faults
from capex.study.folders import Folder
from capex.study.loading import Draft, draft_config
from capex.study.messages import digest, shown
from capex.study.schema.config import Config
from capex.study.selection import select
from capex.study.series import gather_series
from capex.study.series_index import index_series
from capex.study.system import attempt, read_system
from capex.study.tree import demand_scale_faults, read_tree

if TYPE_CHECKING:
    from capex.study.study import Study


def load_study(path: Path | str, overrides: Sequence[str] = ()) -> "Study":
    """Read a config and its system. Raises one InputError with every fault of the config, tables and series."""
    loaded = load_input(path, overrides)
    if isinstance(loaded, Config):
        key, kind = ("pypsa", "a PyPSA network") if loaded.pypsa else ("lp_file", "an LP file")
        raise InputError(Fault(shown(Path(path)), key, f"{kind} has no tables to read", "Use `system` here"))
    return loaded


def load_input(path: Path | str, overrides: Sequence[str] = ()) -> "Study | Config":
    """Load a study as `load_study` does, but return the config itself if it names a PyPSA network or an LP file."""
    faults: list[Fault] = []
    loaded = attempt(lambda: _assemble(draft_config(Path(path), overrides, faults), faults), faults)
    if loaded is None:
        raise InputError(digest(faults))
    return loaded


def _assemble(draft: Draft, faults: list[Fault]) -> "Study | Config | None":
    config = draft.config
    if (config.pypsa or config.lp_file) and not faults:
        return config
    if config.system is None or any(fault.place == "system" for fault in faults):
        return None
    folder = Folder.scan(config.system)
    system = read_system(folder, draft, faults)
    source = config.tree
    tree = attempt(lambda: read_tree(source, system, draft, faults), faults) if source else None
    index = attempt(lambda: index_series(folder, draft, faults), faults)
    years = {node["year"] for node in tree} if tree else {config.year or 0}
    selection = select(system, index.demanded if index else (), years, draft, faults)
    faults += config_faults(system, selection, draft, is_complete=not faults)
    faults += demand_scale_faults(tree or [], selection.known_carriers, system.regions)
    faults += myopic_faults(selection, tree, draft)
    if index is None:
        return None
    operated = {node["year"] for node in tree if node["duration"] > 0} if tree else years
    series = gather_series(index, selection, system, operated, draft, faults)
    if faults:
        return None

    from capex.study.frames import build_study

    return build_study(config, system, selection, tree, index.probabilities, series)
