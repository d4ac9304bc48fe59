battery:
  capital_cost: 184651.641
  charge_efficiency: 0.9
  cycle_hours: 14
  energy_capital_cost: 54556.938
  fixed_cost: 844.231
  lifetime: 20
  standing_loss: 0.022
  stores: electricity
  variable_cost: 1.948
capture:
  capital_cost: 2358363.066
  emissions: -1.5
  fixed_cost: 17401.77
  flows:
    electricity: -1
  lifetime: 20
  variable_cost: 6.605
coal:
  availability: 0.9
  emissions: 0.9
  fixed_cost: 28776.388
  flows: &id001
    electricity: 1
  ramp_limit: 0.5
  retirable: true
  variable_cost: 21.358
gas:
  capital_cost: 591684.44
  emissions: 0.4
  fixed_cost: 3267.786
  flows: *id001
  lifetime: 20
  variable_cost: 42.697
heat_pump:
  capital_cost: 403006.806
  fixed_cost: 243.211
  flow_profiles:
    electricity: cop
  flows:
    electricity: -1
    heat: 1
  lifetime: 20
reservoir:
  charge_ratio: 0
  discharge_efficiency: 0.95
  inflow: inflow
  stores: electricity
tank:
  capital_cost: 20858.064
  duration: 6
  fixed_cost: 175.93
  lifetime: 20
  standing_loss: 0.056
  stores: heat
wind:
  capital_cost: 1466858.117
  fixed_cost: 5144.425
  flows: *id001
  lifetime: 20
  profile: wind
  renewable: true
  variable_cost: 1.159
