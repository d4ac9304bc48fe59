"""`capex export`: the workbook as openpyxl reads it, and the IAMC file as pyam does."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from support.systems import write_study
from support.town import GAS_MWH, town

import capex
from capex.cli import main

FORMULA = "=SUM(1,2)|x"
READ_WITH_PYAM = """
import sys, pyam
data = pyam.IamDataFrame(sys.argv[1])
assert data.check_aggregate("Capacity|Electricity") is None
assert data.check_aggregate_region("Emissions|CO2", region="Total") is None
rows = data.filter(variable="Emissions|CO2", region="Total").data
print(rows[["scenario", "year", "unit", "value"]].to_json(orient="values"))
"""


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    (folder / "tree.csv").write_text(
        "node,parent,probability,year,duration,demand_scale\nnow,,1,2030,5,1\nlow,now,0.5,2035,5,1\n007,now,0.5,2035,5,2\n"
    )
    config = town(folder, gas=FORMULA, tree="../tree.csv", title="Town", currency="EUR")
    capex.solve(config, {"output.report": False}, output=folder / "out")
    for _ in range(2):
        done = CliRunner().invoke(main, ["export", str(folder / "out")])
        assert done.exit_code == 0, done.output
    return folder / "out"


def test_the_workbook_has_units_and_years_and_names_stay_text(exported):
    book = openpyxl.load_workbook(exported / "results.xlsx")
    assert {"summary", "capacities", "economics", "emissions", "config"} <= set(book.sheetnames)
    assert "iamc" not in book.sheetnames
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} <= {"s", "n", "b"}
    header, *rows = book["capacities"].values
    assert header[:5] == ("node", "year", "region", "technology", "existing (MW)")
    assert ("007", 2035, "A", FORMULA, 0, 100, 0, 200) in [row[:8] for row in rows]
    assert "total (EUR, discounted)" in next(book["costs"].values)


def test_every_figure_of_a_solve_has_a_unit(exported):
    names = [name for name, table in capex.read_result(exported).tables.items() if len(table) and name != "iamc"]
    sheets = pd.read_excel(exported / "results.xlsx", sheet_name=names)
    bare = {
        name
        for sheet in sheets.values()
        for name in sheet.dropna(axis=1, how="all").select_dtypes("number")
        if "(" not in name
    }
    assert bare == {"year", "iteration"}


def test_pyam_reads_the_iamc_file(exported):
    python = os.environ.get("PYAM_PYTHON") or (sys.executable if importlib.util.find_spec("pyam") else None)
    if python is None:
        pytest.skip("pyam is not installed, and PYAM_PYTHON names no Python that has it")
    done = subprocess.run(
        [python, "-c", READ_WITH_PYAM, exported / "iamc.csv"], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    found = {tuple(key): value for *key, value in json.loads(done.stdout.splitlines()[-1])}
    assert len(found) == 4
    assert found["Town, to low", 2035, "Mt CO2/yr"] == pytest.approx(0.5 * GAS_MWH / 1e6)
    assert found["Town, to 007", 2035, "Mt CO2/yr"] == pytest.approx(0.5 * (GAS_MWH + 70 * 8760) / 1e6)


def test_an_old_result_is_exported_and_no_file_of_the_user_is_replaced(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/format-1/results", tmp_path / "old")
    (folder / "results.xlsx").write_text("mine")
    for output in (None, folder.parent / "elsewhere"):
        if output:
            capex.export(folder, output=output, year=2040)
        with pytest.raises(capex.InputError, match="would replace"):
            capex.export(folder, output=output, year=2040)
    assert (folder / "results.xlsx").read_text() == "mine"
    assert list(pd.read_csv(tmp_path / "elsewhere/iamc.csv")) == [
        "Model",
        "Scenario",
        "Region",
        "Variable",
        "Unit",
        "2040",
    ]


def test_iamc_capacity_is_output_and_additions_are_yearly(tmp_path):
    """The plant's activity is its fuel, of which later vintages make more. 600 MW of output, and 900 from 2040."""
    ccgt = {"flows": {"gas": -1, "electricity": 0.5}, "capital_cost": 9e5, "lifetime": 30}
    technologies = {"well": {"flows": {"gas": 1}}, "ccgt": ccgt | {"vintages": {2040: {"flows": {"electricity": 0.6}}}}}
    sites = [{"region": "NA", "technology": "well", "existing": float("inf")}, {"region": "NA", "technology": "ccgt"}]
    tree = {"stages": [{"year": 2030, "duration": 10}, {"year": 2040, "duration": 5, "demand_scale": 1.5}]}
    keys = {"tree": tree, "title": "None", "solve": {"method": "monolithic"}}
    config = write_study(tmp_path, technologies, sites, {"demand_electricity": {"NA": [600]}}, **keys)
    _, path = capex.export(capex.solve(config), output=tmp_path / "out")
    table = pd.read_csv(path, index_col=["Scenario", "Region", "Variable", "Unit"])  # as pyam reads it
    table = table.sort_index().loc["None (scenario)", "NA (region)"][["2030", "2040"]]
    assert table.loc["Capacity|Electricity|ccgt", "GW"].tolist() == pytest.approx([0.6, 0.9])
    assert table.loc["Capacity Additions|Electricity|ccgt", "GW/yr"].tolist() == pytest.approx([0.06, 0.06])


def test_the_workbook_opens_with_technologies_by_year(exported):
    book = openpyxl.load_workbook(exported / "results.xlsx")
    assert list(book.active.values) == [
        ("technology", "carrier", "unit", "2030", "2035"),
        (FORMULA, "electricity", "MW", 100, 150),
        ("wind", "electricity", "MW", 10, 10),
    ]
    assert sum(row[-1] for row in list(book["generation by year"].values)[1:]) == pytest.approx(1.5 * 70 * 8760)
