# Electricity from 2030 to 2050. Rounded, illustrative figures in euros.
# A cost that maps years to numbers is linear between them. Lifetimes are whole numbers of the five-year stages.
# Forced outages are read only by `capex evaluate --draws`.

solar:
  flows: {electricity: 1}
  profile: solar
  renewable: true
  capital_cost: {2030: 560000, 2050: 340000}
  fixed_cost: {2030: 11000, 2050: 8000}
  lifetime: 30

onshore_wind:
  flows: {electricity: 1}
  profile: onshore_wind
  renewable: true
  capital_cost: {2030: 1300000, 2050: 1100000}
  fixed_cost: 20000
  variable_cost: 1.5
  lifetime: 25

offshore_wind:
  flows: {electricity: 1}
  profile: offshore_wind
  renewable: true
  capital_cost: {2030: 2600000, 2050: 1800000}
  fixed_cost: {2030: 50000, 2050: 36000}
  variable_cost: 3
  lifetime: 25

# These three have no capital cost and no room to grow, so what retires or is closed stays gone.
coal:
  flows: {electricity: 1}
  availability: 0.88
  variable_cost: 30
  emissions: 0.95
  fixed_cost: 45000
  forced_outage_rate: 0.08
  mean_time_to_repair: 48
  outage_unit_size: 600
  retirable: true

nuclear:
  flows: {electricity: 1}
  availability: 0.8
  minimum_output: 0.3
  variable_cost: 12
  fixed_cost: 110000
  forced_outage_rate: 0.05
  mean_time_to_repair: 48
  outage_unit_size: 1000

pumped_hydro:
  stores: electricity
  duration: 9
  charge_efficiency: 0.88
  discharge_efficiency: 0.88
  cycle_hours: 168
  fixed_cost: 15000
  variable_cost: 0.5

ccgt:
  flows: {electricity: 1}
  availability: 0.92
  variable_cost: {2030: 62, 2050: 72}
  emissions: 0.35
  capital_cost: 900000
  fixed_cost: 24000
  forced_outage_rate: 0.05
  mean_time_to_repair: 48
  outage_unit_size: 450
  lifetime: 30
  retirable: true

ocgt:
  flows: {electricity: 1}
  availability: 0.95
  variable_cost: {2030: 95, 2050: 110}
  emissions: 0.52
  capital_cost: 480000
  fixed_cost: 9000
  forced_outage_rate: 0.04
  mean_time_to_repair: 48
  outage_unit_size: 150
  lifetime: 25

battery:
  stores: electricity
  charge_efficiency: 0.95
  discharge_efficiency: 0.95
  cycle_hours: 168
  capital_cost: {2030: 140000, 2050: 80000}
  energy_capital_cost: {2030: 170000, 2050: 80000}
  fixed_cost: 2000
  variable_cost: 0.5
  minimum_duration: 1
  maximum_duration: 8
  lifetime: 20

electrolyser:
  flows: {electricity: -1, hydrogen: 0.7}
  capital_cost: {2030: 1000000, 2050: 450000}
  fixed_cost: 14000
  lifetime: 20

hydrogen_cavern:
  stores: hydrogen
  charge_efficiency: 0.97
  capital_cost: 60000
  energy_capital_cost: 1200
  lifetime: 40

hydrogen_turbine:
  flows: {electricity: 1, hydrogen: -2.3}
  capital_cost: 560000
  fixed_cost: 11000
  variable_cost: 4
  lifetime: 30
