"""The earlier name of `DispatchStatistics`."""

from capex.results.statistics import DispatchStatistics, Operations

__all__ = ["Operations", "Survey"]


class Survey(DispatchStatistics):
    _count = DispatchStatistics.add
