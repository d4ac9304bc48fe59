import pytest
from importing.sources import hours, only_series, table

from capex.errors import InputError


def quarters(header, value=8, above=""):
    return above + table(f"time;{header}", [f"{time};{value}" for _, time in hours("2019-05-01", 4, "15min")])


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Load [MWh] Original resolutions", 4),
        ("Load (GW)", 1000),
        ("DE GW", 1000),
        ("Load \uff08GW\uff09", 1000),
        ("load_kw", 0.001),
        ("GrossConsumptionMWh", 4),
        ("kWh", 0.004),
        ("AC Output (W)", 1e-6),
        ("Output in W", 1e-6),
        ("Load in gigawatt hours", 4000),
        ("Load (MWh/h)", 1),
        ("Load [MWh/15min]", 4),
        ("Gas (GWh/d)", 1000 / 24),
        ("Heat [GJ]", 4 / 3.6),
        ("Turbine 5MW (kW)", 0.001),
        ("Factor (%)", 0.01),
        ("Turbine 500kW", 1),
        ("Price [EUR/MWh]", 1),
        ("price_eur_mwh", 1),
        ("Intensity (g/kWh)", 1),
        ("GHI (Wh/m^2)", 1),
        ("ghi_kw_m2", 1),
        ("Yield [kWh/kWp]", 1),
        ("Zone W", 1),
        ("TW_load", 1),
        ("G(h)", 1),
        ("Load (Netzlast)", 1),
    ],
)
def test_the_unit_in_a_header_is_honoured_and_reported(run, header, factor):
    output = run(quarters(header), "--region", "DE").output
    assert only_series().DE.tolist() == [pytest.approx(8 * factor)]
    assert ("Converted" in output) == (factor != 1)


@pytest.mark.parametrize(
    "source",
    [
        "time,load\n,GW\n0,2\n",
        "Date,load\nhh:mm,Power (GW)\n2019-05-01 01:00,2\n",
        "Unit: GW\ntime,load\n0,2\n",
        "time,load\n0,2\n\nload: what was drawn (GW)\n",
        "time,value,unit\n0,2,GW\n",
    ],
)
def test_a_unit_beside_the_header(run, source):
    run(source, "--region", "DE")
    assert only_series().DE.tolist() == [2000]


def test_the_code_of_a_country_is_no_unit(run, system):
    (system / "regions.csv").write_text("region\nKW\nGW\n")
    run("time,load_KW,load_GW\n0,2,3\n", "--columns", "load_{region}")
    assert only_series().to_dict("list") == {"GW": [3], "KW": [2]}


@pytest.mark.parametrize(
    "header", ["Load [MVA]", "Load (1000 MW)", "Gas (mcm)", "Load (MW) (GWh)", "Load [xyz]", "load_TW", "Load (%)"]
)
def test_a_unit_that_cannot_be_told_is_asked_for(run, header):
    with pytest.raises(InputError, match=r"unit cannot be told.*--unit"):
        run(quarters(header), "--region", "DE", series="demand_heat")
    run(quarters(header), "--region", "DE", "--unit", "GW", series="demand_heat")
    assert only_series().DE.tolist() == [8000]


@pytest.mark.parametrize(
    ("header", "options", "value"),
    [
        ("Load [GW]", ["--scale", "1000"], 8000),
        ("Load [MWh]", ["--scale", "4"], 32),
        ("Load [GW]", ["--scale", "1.5"], 12000),
        ("Load [MWh]", ["--unit", "MWh", "--scale", "4"], 128),
        ("Load [MWh]", ["--unit", "none"], 8),
        ("Wind [GW]", ["--capacity", "DE=16000"], 0.5),
    ],
)
def test_a_unit_is_converted_once_whatever_the_options(run, header, options, value):
    run(quarters(header), "--region", "DE", *options)
    assert only_series().DE.tolist() == [value]


def test_pvgis_power_becomes_a_profile(run):
    run("Nominal power of the PV system (c-Si) (kWp):\t2.0\ntime,P,T2m\n20190501:1210,500.0,9.5\n", "--column", "DE=P")
    assert only_series().DE.tolist() == [0.25]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [("1.230;5", None), ("1.230;0,5", 1230), ("1.230;0.5", 1.23)],
)
def test_other_columns_show_the_decimal_mark(run, cells, expected):
    source = f"time;DE;other\n0;{cells}\n"
    if expected is None:
        with pytest.raises(InputError, match="--decimal"):
            run(source)
    else:
        run(source)
        assert only_series().DE.tolist() == [expected]


def test_whole_numbers_beside_grouped_ones_show_the_thousands_mark(run):
    run("time;DE\n0;950\n1;1.230\n")
    assert only_series().DE.tolist() == [950, 1230]


@pytest.mark.parametrize(
    ("source", "figures"),
    [
        ("time,DE (GW)\n0,1\n1,3\n", "mean 2000 MW, peak 3000 MW, energy 17.52 TWh a year"),
        ("time,DE\n0,0.1\n1,0.4\n", "mean 0.25, peak 0.4, energy 2190 MWh a year for each MW of capacity"),
    ],
)
def test_the_import_ends_with_what_it_wrote(run, source, figures):
    assert run(source).output.splitlines()[-2:] == ["Wrote series/s.csv: 2 rows of 1 h", f"  DE: {figures}"]
