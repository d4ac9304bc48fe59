"""The shared studies that an earlier model got wrong."""

import csv

import pytest
from support.shared_files import shared

import capex


@pytest.mark.slow
def test_each_has_its_optimum_and_its_warning(caplog):
    with shared("faults/expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        caplog.clear()
        result = capex.solve(shared(f"faults/{row['case']}/config.yaml"), {"cluster": {"workers": 0}})
        assert not row["objective"] or result.objective == pytest.approx(float(row["objective"]), rel=1e-3), row
        assert row["warning_names"] in " ".join(r.getMessage() for r in caplog.records if r.levelname == "WARNING"), row
