"""The shared studies that an earlier model got wrong."""

import csv

import pytest
from support.shared_files import shared

import capex


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["faults", "faults/open"])
def test_each_has_its_optimum_and_its_warning(caplog, folder):
    with shared(f"{folder}/expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row.get("exit", "0") == "0"]
    assert rows
    for row in rows:
        caplog.clear()
        result = capex.solve(shared(f"{folder}/{row['case']}/config.yaml"), {"cluster": {"workers": 0}})
        assert not row["objective"] or result.objective == pytest.approx(float(row["objective"]), rel=1e-3), row
        assert row["warning_names"] in " ".join(r.getMessage() for r in caplog.records if r.levelname == "WARNING"), row
