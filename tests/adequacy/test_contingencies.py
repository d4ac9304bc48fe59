"""`capex evaluate --contingencies`, against PyPSA's power flow of each grid that lacks one line."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from support.grids import POWER, candidate, fixed
from support.systems import write_study

import capex
from capex.cli import main

QUIET = {"cluster": {"workers": 0}, "solve": {"method": "monolithic"}}
PLANTS = {"cheap": {"flows": POWER, "variable_cost": 10}, "dear": {"flows": POWER, "variable_cost": 50}}


def grid(folder, lines, demand, **config):
    sites = [("A", "cheap"), *((bus, "dear") for bus in demand)]
    sites = [{"region": bus, "technology": name, "existing": np.inf} for bus, name in sites]
    return write_study(folder, PLANTS, sites, {"demand_electricity": demand}, lines, **QUIET | config)


def test_a_triangle_with_a_link_and_a_spur_on_paper(tmp_path):
    """At 80 MW, the link carries its 20, AC 40, and AB and BC 20. The link is preferred, since it is paid to run."""
    link = {"line": "link", "carrier": "electricity", "from": "A", "to": "C", "existing": 20, "maximum": 20}
    lines = [fixed("A", "B", 100, 1), fixed("B", "C", 55, 1), fixed("A", "C", 40, 1), fixed("C", "D", 9, 1)]
    lines = [line | {"line": line["from"] + line["to"]} for line in lines]
    config = grid(tmp_path, [*lines, link, candidate("A", "C", 99, 1, 1e12)], {"C": [80, 30, 80, 10]})
    capex.solve(config, {"output.report": False}, output=tmp_path / "plan")
    arguments = ["evaluate", config, "--plan", tmp_path / "plan", "--contingencies", "-o", tmp_path / "out", "-q"]
    done = CliRunner().invoke(main, list(map(str, arguments)))
    assert done.exit_code == 0, done.output
    table = pd.read_csv(tmp_path / "out/contingencies.csv", index_col=["line", "outage"])
    expected = {("AC", "AB"): 20, ("AC", "BC"): 20, ("AC", "link"): 40 / 3, ("BC", "AC"): 5}
    assert table.overload.to_dict() == pytest.approx(expected)
    assert table[["hours", "hours_a_year"]].drop_duplicates().to_numpy().tolist() == [[2, 4380]]
    assert "would overload 2 lines" in done.output and "loss of CD would split" in done.output
    assert 'id="contingencies"' in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_each_overload_is_that_of_pypsas_power_flow(tmp_path, seed):
    pypsa = pytest.importorskip("pypsa")
    random, buses, hours = np.random.default_rng(seed), list("ABCDE"), 6
    pairs = ["AB", "BC", "CD", "DE", "EA", "AC", "BA"]
    lines = [fixed(*pair, round(random.uniform(30, 70), 2), random.uniform(0.05, 0.3)) for pair in pairs]
    lines.append(candidate("A", "D", 60, 0.1, 1))
    demand = pd.DataFrame(random.uniform(10, 70, (hours, 4)).round(2), columns=buses[1:])
    config = grid(tmp_path, lines, demand.to_dict("list"), output={"dispatch": True})
    plan = capex.solve(config)
    evaluation = capex.evaluate(config, plan, contingencies=True)

    made = evaluation.dispatch.activity.sum(["scenario", "technology"]).to_pandas().set_axis(range(hours))
    lines, expected = pd.DataFrame(lines).set_index("line")[plan.lines.total.to_numpy() > 0], {}
    for outage in lines.index:
        left, network = lines.drop(outage), pypsa.Network(snapshots=range(hours))
        network.add("Bus", buses)
        network.add("Line", left.index, bus0=left["from"], bus1=left["to"], x=left.reactance)
        network.add("Generator", buses, bus=buses, p_set=made[buses].sub(demand, fill_value=0))
        network.lpf()
        for line, excess in (network.lines_t.p0.abs() - left.maximum).items():
            if (excess > 1e-3).any():
                expected[line, outage, (excess > 1e-3).sum()] = excess.max()
    found = evaluation.tables["contingencies"].set_index(["line", "outage", "hours"]).overload
    assert len(expected) > 5
    assert found.to_dict() == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_a_line_that_is_built_in_part_is_refused(tmp_path):
    config = grid(tmp_path, [fixed("A", "B", 9, 1), candidate("A", "B", 900, 1, 1e6)], {"B": [15]})
    relaxed = {"relax_integers": True}
    plan = capex.solve(config, relaxed)
    assert capex.evaluate(config, plan, relaxed).summary["relaxation"]
    for overrides, words in (({}, "relax_integers=true"), (relaxed, "built in part")):
        with pytest.raises(capex.InputError, match=words):
            capex.evaluate(config, plan, overrides, contingencies=True)


@pytest.mark.parametrize(("reactance", "draws", "words"), [(None, 0, "no line has a reactance"), (1, 2, "separate")])
def test_it_is_refused_where_it_means_nothing(tmp_path, reactance, draws, words):
    config = grid(tmp_path, [fixed("A", "B", 9, reactance) | {"forced_outage_rate": 0.1}], {"B": [5]})
    with pytest.raises(capex.InputError, match=words):
        capex.evaluate(config, capex.solve(config), contingencies=True, draws=draws)
