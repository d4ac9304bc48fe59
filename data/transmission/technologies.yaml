# Rounded, illustrative figures, in euros. Fuel is part of the variable cost.
# There is no storage and no ramp limit, so the hours are independent and may be clustered.
# `capacity_credit` is the share of a technology's capacity that counts towards the reserve margin.

nuclear:
  flows: {electricity: 1}
  availability: 0.88
  capacity_credit: 0.9
  fixed_cost: 115000
  variable_cost: 11

coal:
  flows: {electricity: 1}
  emissions: 0.9
  availability: 0.88
  capacity_credit: 0.88
  fixed_cost: 50000
  variable_cost: 33

# Gas plants come in whole units.
ccgt:
  flows: {electricity: 1}
  emissions: 0.35
  availability: 0.93
  capacity_credit: 0.93
  unit_size: 400
  capital_cost: 880000
  fixed_cost: 22000
  variable_cost: 52
  lifetime: 28

ocgt:
  flows: {electricity: 1}
  emissions: 0.52
  availability: 0.95
  capacity_credit: 0.95
  unit_size: 100
  capital_cost: 500000
  fixed_cost: 11000
  variable_cost: 80
  lifetime: 25

onshore_wind:
  flows: {electricity: 1}
  profile: onshore_wind
  renewable: true
  capacity_credit: 0.12
  capital_cost: 1500000
  fixed_cost: 32000
  lifetime: 25

solar:
  flows: {electricity: 1}
  profile: solar
  renewable: true
  capacity_credit: 0.03
  capital_cost: 700000
  fixed_cost: 12000
  lifetime: 30
