# An invented utility from 2030 to 2050. Rounded, illustrative figures in dollars, with fuel in the variable cost.
# A value that maps years to numbers is linear between them. Lifetimes are whole numbers of the five-year stages.
# `label`, `group` and `colour` only say how the report shows a technology.

nuclear:
  label: Nuclear
  colour: "#8e6bbf"
  flows: {electricity: 1}
  availability: 0.92
  minimum_output: 0.6
  fixed_cost: 140000
  variable_cost: 10

coal:
  label: Coal
  colour: "#4d4d4d"
  flows: {electricity: 1}
  availability: 0.86
  emissions: 0.98
  fixed_cost: 70000
  variable_cost: 27
  retirable: true              # it may close before the dates in retirements.csv

coal_to_gas:
  label: Coal unit converted to gas
  group: Gas
  colour: "#d9822b"
  retrofit_of: coal
  last_year: 2035
  flows: {electricity: 1}
  availability: 0.9
  emissions: 0.58
  capital_cost: 150000
  fixed_cost: 28000
  variable_cost: {2030: 46, 2050: 57}
  lifetime: 15

ccgt:
  label: Combined cycle
  group: Gas
  colour: "#d9822b"
  flows: {electricity: 1}
  availability: 0.92
  emissions: 0.38
  capital_cost: 1300000
  fixed_cost: 32000
  variable_cost: 36
  lifetime: 30
  last_year: 2035              # no permits after that
  retirable: true
  closable: true               # a new plant may close early too, though its annuity is still owed
  vintages:
    2030: {emissions: 0.34, variable_cost: 32}

ccgt_capture:
  label: Combined cycle with carbon capture
  colour: "#a3583c"
  retrofit_of: ccgt
  retrofit_yield: 0.88         # capture takes some of the output
  first_year: 2035
  flows: {electricity: 1}
  availability: 0.9
  emissions: 0.04
  capital_cost: {2035: 1500000, 2050: 1200000}
  fixed_cost: 62000
  variable_cost: 50
  lifetime: 20

peaker:
  label: Combustion turbine
  group: Gas
  colour: "#d9822b"
  flows: {electricity: 1}
  availability: 0.94
  emissions: 0.55
  capital_cost: 950000
  fixed_cost: 20000
  variable_cost: {2030: 52, 2050: 64}
  lifetime: 30
  closable: true

geothermal:
  label: Geothermal
  colour: "#c0392b"
  flows: {electricity: 1}
  availability: 0.9
  renewable: true
  first_year: 2040
  capital_cost: {2040: 6000000, 2050: 4800000}
  fixed_cost: 130000
  lifetime: 30

wind:
  label: Wind
  colour: "#3b8bc2"
  flows: {electricity: 1}
  profile: onshore_wind
  renewable: true
  capacity_credit: {2030: 0.18, 2050: 0.1}
  capital_cost: {2030: 1750000, 2050: 1400000}
  fixed_cost: 38000
  lifetime: 25
  vintages:                    # each is laid over the keys above, and not over the vintage before it
    2030: {production_credit: 26, credit_years: 10}
    2035: {profile: tall_wind}

solar:
  label: Solar
  colour: "#f2c230"
  flows: {electricity: 1}
  profile: solar
  renewable: true
  capital_cost: {2030: 950000, 2050: 560000}
  investment_credit: {2030: 0.3, 2040: 0}
  fixed_cost: 16000
  lifetime: 30

battery:
  label: Four-hour battery
  colour: "#43a678"
  stores: electricity
  duration: 4
  charge_efficiency: 0.93
  discharge_efficiency: 0.93
  cycle_hours: 168             # each typical week ends where it began
  capital_cost: {2030: 1150000, 2050: 600000}
  investment_credit: {2030: 0.3, 2040: 0}
  fixed_cost: 28000
  variable_cost: 2.5           # wear
  lifetime: 15

smart_charging:
  label: Managed vehicle charging
  colour: "#d46fa8"
  shifts: electricity
  shift_hours: 6
  profile: charging
  capacity_credit: 0.4
  fixed_cost: 40000
  variable_cost: 3

purchases:
  label: Market purchases
  colour: "#9aa5ad"
  flows: {electricity: 1}
  emissions: 0.43
  variable_cost: {2030: 33, 2050: 55}
