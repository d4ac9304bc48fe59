import json

import pytest
from click.testing import CliRunner
from race_pypsa import Timing, main, verdict


def test_the_verdict_names_the_best_algorithm_and_reads_a_cut_off_as_one():
    ours, cut_off = Timing("capex", 2, 100, "optimal"), Timing("hipo", 20, 900, "cut off")
    assert "cut off, at 10.0 times" in verdict([ours, cut_off, Timing("ipx", 1, 50, "failed")])
    finished = [Timing("ipx", 8, 300, "optimal"), Timing("simplex", 6, 200, "optimal")]
    assert "simplex, took 3.00 times the time and 2.00 times the memory" in verdict([ours, cut_off, *finished])


@pytest.mark.slow
@pytest.mark.parametrize(("cutoff", "condition"), [(10, "optimal"), (0.01, "cut off")])
def test_a_race_on_every_second_snapshot(pypsa, tmp_path, cutoff, condition):
    """The loads that remain are 5 and 8, each with a weighting of 2, and the cheap plant serves them at 3."""
    from interop.networks import two_plants

    two_plants().export_to_netcdf(path := tmp_path / "network.nc")
    arguments = [path, "--every", 2, "--algorithm", "ipx", "--cutoff", cutoff, "-o", tmp_path / "race.json"]
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == 0
    ours, theirs = json.loads((tmp_path / "race.json").read_text())[str(path)]
    assert (ours["objective"], ours["mean_price"]) == pytest.approx((78, 3))
    assert ours["peak_memory_bytes"] > 2**20
    assert theirs["condition"] == condition
    assert theirs["objective"] == (pytest.approx(78) if condition == "optimal" else None)
