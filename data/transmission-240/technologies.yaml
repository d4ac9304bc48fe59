# Rounded, illustrative figures, in euros. Fuel is part of the variable cost.
# There is no storage and no ramp limit, so the hours are independent and may be clustered.
# Plants are built in any size: only the circuits are whole.

nuclear:
  flows: {electricity: 1}
  availability: 0.9
  fixed_cost: 115000
  variable_cost: 11

coal:
  flows: {electricity: 1}
  emissions: 0.9
  availability: 0.88
  fixed_cost: 50000
  variable_cost: 24

hydro:
  flows: {electricity: 1}
  availability: 0.55           # what the rivers can sustain
  fixed_cost: 35000
  variable_cost: 3

ccgt:
  flows: {electricity: 1}
  emissions: 0.35
  availability: 0.93
  capital_cost: 880000
  fixed_cost: 22000
  variable_cost: 52
  lifetime: 28

ocgt:
  flows: {electricity: 1}
  emissions: 0.52
  availability: 0.95
  capital_cost: 500000
  fixed_cost: 11000
  variable_cost: 80
  lifetime: 25

onshore_wind:
  flows: {electricity: 1}
  profile: onshore_wind
  renewable: true
  capital_cost: 1800000
  fixed_cost: 40000
  lifetime: 25

solar:
  flows: {electricity: 1}
  profile: solar
  renewable: true
  capital_cost: 1050000
  fixed_cost: 14000
  lifetime: 30
