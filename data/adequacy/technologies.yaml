# Rounded, illustrative figures for about 2030, in euros. Fuel is part of the variable cost.
# `availability` takes off the share of a fleet that is out of service in an average hour.

nuclear:
  flows: {electricity: 1}
  availability: 0.84
  fixed_cost: 115000
  variable_cost: 11

hydro:
  flows: {electricity: 1}
  renewable: true
  availability: 0.5
  fixed_cost: 25000

solar: {flows: {electricity: 1}, profile: solar, renewable: true, fixed_cost: 11000}
onshore_wind: {flows: {electricity: 1}, profile: onshore_wind, renewable: true, fixed_cost: 28000}
offshore_wind: {flows: {electricity: 1}, profile: offshore_wind, renewable: true, fixed_cost: 65000}

pumped_hydro:
  stores: electricity
  duration: 9
  charge_efficiency: 0.88
  discharge_efficiency: 0.88
  cycle_hours: 168
  fixed_cost: 15000

# Plants that may close to save their fixed cost.
coal:
  flows: {electricity: 1}
  emissions: 0.88
  availability: 0.87
  fixed_cost: 52000
  variable_cost: 34
  retirable: true

old_ccgt:
  flows: {electricity: 1}
  emissions: 0.39
  availability: 0.9
  fixed_cost: 32000
  variable_cost: 66
  retirable: true

old_ocgt:
  flows: {electricity: 1}
  emissions: 0.62
  availability: 0.88
  fixed_cost: 24000
  variable_cost: 105
  retirable: true

# What may be built.
ccgt:
  flows: {electricity: 1}
  emissions: 0.34
  availability: 0.94
  capital_cost: 1100000
  fixed_cost: 22000
  variable_cost: 58
  lifetime: 25

ocgt:
  flows: {electricity: 1}
  emissions: 0.51
  availability: 0.95
  capital_cost: 520000
  fixed_cost: 11000
  variable_cost: 86
  lifetime: 25

battery:
  stores: electricity
  duration: 4
  charge_efficiency: 0.94
  discharge_efficiency: 0.94
  cycle_hours: 168
  capital_cost: 680000
  fixed_cost: 8000
  lifetime: 16

# Industry that is paid to stand by, and paid again to stop.
demand_response:
  flows: {electricity: 1}
  fixed_cost: 27000
  variable_cost: 700
