"""The public interface, and the code on its page of the manual."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.town import town

import capex
from capex.examples import write_example

PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_example(Path("study"), "power")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), names)
    assert names["result"].status == "optimal"
    assert names["wind"].shape == (2, 24)
    assert list(names["variants"].results) == ["base", "carbon-100", "carbon-200"]
    assert {path.name for path in tmp_path.iterdir()} == {"study", "results"}


def test_every_public_name_exists_and_is_on_the_page():
    assert all(getattr(capex, name).__name__ == name and f"`{name}" in PAGE for name in capex.__all__)


def test_overrides_may_be_python_values(tmp_path):
    overrides = {"regions": ("NO",), "foresight_hours": np.inf, "emission_price": np.float32(2), "solve.gap": 1e-5}
    study = capex.load(town(tmp_path, region="NO"), overrides | {"technologies.wind": None})
    assert (study.config.regions, study.config.emission_price, study.config.solve.gap) == (("NO",), 2, 1e-5)
    assert list(study.sites.technology) == ["gas"]
    with pytest.raises(capex.InputError, match=r"capex\.load"):
        capex.solve(study, {"solve.gap": 0.1})
