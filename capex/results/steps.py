"""The earlier name of `ScenarioDispatch`."""

from capex.results.scenario_dispatch import ScenarioDispatch

Steps = ScenarioDispatch
