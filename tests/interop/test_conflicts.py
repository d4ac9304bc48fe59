"""An infeasible model is reported with a small set of constraints that cannot all hold."""

import linopy
import pytest
from interop.small_models import DEMAND, HOURS, plant

import capex
from capex.interop import conflicts
from capex.run.foreign import solving


def conflict(model, **options):
    """The message, and the names of the constraints."""
    with pytest.raises(conflicts.ConflictError) as raised:
        capex.decompose(model, workers=0, **options)
    assert model.status != "ok"
    return str(raised.value), sorted(model.constraints.get_name_by_label(label) for label in raised.value.labels)


@pytest.mark.parametrize("method", ["monolithic", "benders", "interior-point"])
def test_a_shortage_in_one_hour_is_named_with_that_hour(method, monkeypatch):
    monkeypatch.setattr(solving, "BLOCK_COLUMNS", 4)
    model = plant()
    model["bought"].update(upper=2)
    model.add_constraints(model["capacity"] <= 3.5, name="land")
    message, names = conflict(model, time="hour", method=method)
    assert names == ["balance", "land", "limit"]
    assert all(part in message for part in ("balance[5]", "limit[5]", "the bounds of bought[5]"))
    assert "[4]" not in message


def test_a_conflict_over_all_hours_leads_with_the_limit_and_stays_short(monkeypatch):
    monkeypatch.setattr(solving, "BLOCK_COLUMNS", 4)
    monkeypatch.setattr(conflicts, "_MOST_WRITTEN_OUT", 4)
    model = plant()
    model.add_constraints((model["made"] + model["bought"]).sum() <= 20.5, name="ration")
    message, names = conflict(model)
    assert names == ["balance"] * 6 + ["ration"]
    assert message.splitlines()[1:3] == ["  ration", "  balance[0] and 5 more, up to balance[5]"]


def test_rows_on_one_variable_may_conflict():
    model = plant()
    model.add_constraints(model["capacity"] <= 3, name="land")
    model.add_constraints(model["capacity"] >= 4, name="pledge")
    assert conflict(model)[1] == ["land", "pledge"]


def test_crossed_bounds_are_named():
    model = plant()
    model.add_variables(DEMAND, 5.5, name="odd")
    assert "the bounds of odd[5]" in conflict(model)[0]


def test_a_conflict_may_rest_on_integrality():
    model = linopy.Model()
    units = model.add_variables(0, 10, [HOURS], name="units", integer=True)
    model.add_constraints(2 * units >= (2 * DEMAND).where(DEMAND != 3, 5), name="enough")
    model.add_constraints(2 * units <= (2 * DEMAND).where(DEMAND != 3, 5.5), name="room")
    model.add_objective(units.sum())
    message, names = conflict(model)
    assert names == ["enough", "room"]
    assert "room[2]" in message
