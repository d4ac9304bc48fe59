# Rounded, illustrative figures, in euros. Fuel is part of the variable cost.
# Ramps and storage cycle within a week, unless the config says otherwise.
# Nothing is built in under five years, so a node's capacities are decided before its outcome is known.

coal:
  flows: {electricity: 1}
  emissions: 0.9
  availability: 0.88
  ramp_limit: 0.4
  cycle_hours: 168
  fixed_cost: 50000
  variable_cost: 36
  buildable: false

coal_capture:
  flows: {electricity: 1}
  emissions: 0.11
  availability: 0.88
  ramp_limit: 0.3
  cycle_hours: 168
  capital_cost: 3400000
  fixed_cost: 85000
  variable_cost: 58
  lifetime: 35
  lead_time: 5

ocgt:
  flows: {electricity: 1}
  emissions: 0.53
  availability: 0.94
  capital_cost: 480000
  fixed_cost: 11000
  variable_cost: 90
  lifetime: 25
  lead_time: 5

ccgt:
  flows: {electricity: 1}
  emissions: 0.36
  availability: 0.92
  capital_cost: 850000
  fixed_cost: 22000
  variable_cost: 62
  lifetime: 28
  lead_time: 5

diesel:
  flows: {electricity: 1}
  emissions: 0.72
  availability: 0.95
  capital_cost: 330000
  fixed_cost: 9000
  variable_cost: 210
  lifetime: 20
  lead_time: 5

nuclear:
  flows: {electricity: 1}
  availability: 0.88
  ramp_limit: 0.05
  cycle_hours: 168
  capital_cost: 7500000
  fixed_cost: 110000
  variable_cost: 12
  lifetime: 55
  lead_time: 10

onshore_wind:
  flows: {electricity: 1}
  profile: onshore_wind
  renewable: true
  capital_cost: 1600000
  fixed_cost: 35000
  variable_cost: 4
  lifetime: 25
  lead_time: 5

offshore_wind:
  flows: {electricity: 1}
  profile: offshore_wind
  renewable: true
  capital_cost: 3000000
  fixed_cost: 75000
  variable_cost: 3
  lifetime: 28
  lead_time: 5

solar:
  flows: {electricity: 1}
  profile: solar
  renewable: true
  capital_cost: 650000
  fixed_cost: 11000
  lifetime: 30
  lead_time: 5

pumped_hydro:
  stores: electricity
  duration: 12
  charge_efficiency: 0.87
  discharge_efficiency: 0.87
  cycle_hours: 168
  capital_cost: 1600000
  fixed_cost: 16000
  lifetime: 60
  lead_time: 10

lithium:
  stores: electricity
  duration: 4
  charge_efficiency: 0.94
  discharge_efficiency: 0.94
  cycle_hours: 168
  capital_cost: 750000
  fixed_cost: 9000
  lifetime: 16
  lead_time: 5
