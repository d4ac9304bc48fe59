# Electricity and hydrogen. Rounded, illustrative figures for about 2040, in euros.
# Capacity is in MW of the flow whose coefficient is 1 or -1.

solar:
  flows: {electricity: 1}
  profile: solar
  renewable: true
  capital_cost: 450000
  fixed_cost: 9000
  lifetime: 30

onshore_wind:
  flows: {electricity: 1}
  profile: onshore_wind
  renewable: true
  capital_cost: 1150000
  fixed_cost: 18000
  variable_cost: 1.5
  lifetime: 27

offshore_wind:
  flows: {electricity: 1}
  profile: offshore_wind
  renewable: true
  capital_cost: 1750000
  fixed_cost: 36000
  variable_cost: 3
  lifetime: 27

# Short-term storage ends each week at the level where it began.
battery:
  stores: electricity
  charge_efficiency: 0.95
  discharge_efficiency: 0.95
  cycle_hours: 168
  capital_cost: 120000
  energy_capital_cost: 130000
  fixed_cost: 2000
  variable_cost: 0.5
  lifetime: 18

pumped_hydro:
  stores: electricity
  duration: 9
  charge_efficiency: 0.88
  discharge_efficiency: 0.88
  cycle_hours: 168
  fixed_cost: 15000
  variable_cost: 0.5

# Long-term storage cycles over the whole horizon. A reservoir has no pumps.
reservoir:
  stores: electricity
  inflow: inflow
  charge_ratio: 0
  fixed_cost: 20000
  variable_cost: 1

hydrogen_cavern:
  stores: hydrogen
  charge_efficiency: 0.97
  capital_cost: 60000
  energy_capital_cost: 1200
  lifetime: 40

hydrogen_tank:
  stores: hydrogen
  charge_efficiency: 0.95
  capital_cost: 40000
  energy_capital_cost: 18000
  lifetime: 25

electrolyser:
  flows: {electricity: -1, hydrogen: 0.7}
  capital_cost: 550000
  fixed_cost: 14000
  lifetime: 22

hydrogen_turbine:
  flows: {electricity: 1, hydrogen: -2.3}
  capital_cost: 560000
  fixed_cost: 11000
  variable_cost: 4
  lifetime: 28

# By ship, in any amount.
hydrogen_import:
  flows: {hydrogen: 1}
  variable_cost: 160
