"""The `cluster:` section."""

from pydantic import NonNegativeInt

from capex.settings.base import Section


class ClusterSettings(Section):
    """Where the subproblems run."""

    workers: NonNegativeInt | None = None
    """Worker processes; one a core by default. 0 solves in the calling process."""
