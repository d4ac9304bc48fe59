"""The public interface."""

import numpy as np
import pytest
from support.town import town

import capex


def test_overrides_may_be_python_values(tmp_path):
    overrides = {"regions": ("NO",), "foresight_hours": np.inf, "emission_price": np.float32(2), "solve.gap": 1e-5}
    study = capex.load(town(tmp_path, region="NO"), overrides | {"technologies.wind": None})
    assert (study.config.regions, study.config.emission_price, study.config.solve.gap) == (("NO",), 2, 1e-5)
    assert list(study.sites.technology) == ["gas"]
    with pytest.raises(capex.InputError, match=r"capex\.load"):
        capex.solve(study, {"solve.gap": 0.1})
