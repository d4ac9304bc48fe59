"""A small system on disk, which each test bends in one way."""

from datetime import datetime, timedelta

import pandas as pd
import pytest
import xarray as xr

from capex.errors import InputError
from capex.study.assembly import load_study

HOURS = 48
TREE = "node,parent,probability,year,duration\nroot,,1,2025,0\nlow,root,0.25,2030,5\nhigh,root,0.75,2030,5\n"


def series(columns, times=range(HOURS)):
    """CSV text, from a function of the row's number for each column."""
    rows = [",".join([str(time), *(str(value(row)) for value in columns.values())]) for row, time in enumerate(times)]
    return "\n".join([",".join(["time", *columns]), *rows]) + "\n"


def stamps(start="2019-01-01", count=HOURS, hours=1, form="%Y-%m-%d %H:%M"):
    return [(datetime.fromisoformat(start) + timedelta(hours=hours * row)).strftime(form) for row in range(count)]


DEMAND = {"NO": lambda row: 1000 + row * 0.5, "NA": lambda row: 2000 + row}
SUN = {"NA": lambda row: row % 24 / 32}

FILES = {
    "config.yaml": "system: system\n",
    "system/regions.csv": "region,name,latitude,longitude\nNO,Nørge,61.25,8.5\nNA,Namibia,-22.5,17\n",
    "system/technologies.yaml": (
        "gas: {flows: {electricity: 1}, variable_cost: 55.5, capital_cost: 8e5, lifetime: 30, emissions: 0.4}\n"
        "solar: {flows: {electricity: 1}, profile: sun, renewable: true, fixed_cost: 40000}\n"
        "battery: {stores: electricity, duration: 4, fixed_cost: 9000, cycle_hours: 24}\n"
    ),
    "system/sites.csv": (
        "region,technology,existing,maximum\nNO,gas,1500,12500.5\nNA,gas,250.25,\nNA,solar,,3000\nNO,battery,10,inf\n"
    ),
    "system/lines.csv": "line,carrier,from,to,existing,maximum,efficiency\nlink,electricity,NO,NA,400,400,0.975\n",
    "system/series/demand_electricity.csv": series(DEMAND),
    "system/series/sun.csv": series(SUN),
}


class Sample:
    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "config.yaml"
        for name, text in FILES.items():
            self.write(name, text)

    def path(self, name):
        return self.folder / name if name in FILES or name.startswith("system/") else self.folder / "system" / name

    def write(self, name, content):
        path = self.path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def read(self, name):
        return self.path(name).read_text(encoding="utf-8")

    def edit(self, name, old, new):
        assert old in self.read(name)
        self.write(name, self.read(name).replace(old, new))

    def add(self, name, text):
        self.write(name, self.read(name) + text + "\n")

    def write_series(self, times, folder="series"):
        self.write(f"{folder}/demand_electricity.csv", series(DEMAND, times))
        self.write(f"{folder}/sun.csv", series(SUN, times))

    def load(self, *overrides):
        return load_study(self.config, overrides)

    def faults(self, *overrides):
        with pytest.raises(InputError) as refusal:
            self.load(*overrides)
        return [str(fault).replace("\\", "/") for fault in refusal.value.faults]

    def fault(self, *overrides):
        (only,) = self.faults(*overrides)
        return only


def assert_same(study, other):
    for table in ("regions", "sites", "flows", "lines", "retirements", *(["tree"] if study.tree is not None else [])):
        pd.testing.assert_frame_equal(getattr(study, table), getattr(other, table))
    pd.testing.assert_series_equal(study.probabilities, other.probabilities)
    xr.testing.assert_identical(study.series, other.series)


def assert_says(message, *parts):
    assert [part for part in parts if part not in message] == [], message
