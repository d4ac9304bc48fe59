# Methane, liquid fuel, biomass, heat and transport. Rounded, illustrative figures for about 2040, in euros.
# Fossil carbon is counted where it enters the system. Biomass and synthetic fuels are carbon neutral.

fossil_methane:
  flows: {methane: 1}
  emissions: 0.2
  variable_cost: 32

fossil_fuel:
  flows: {fuel: 1}
  emissions: 0.27
  variable_cost: 58

# Each region's harvest is its maximum_activity in sites.csv.
biomass_supply:
  flows: {biomass: 1}
  variable_cost: 28

biomethane_plant:
  flows: {methane: 1, biomass: -1.6}
  capital_cost: 1400000
  fixed_cost: 45000
  lifetime: 25

# These two take their carbon from the air, which their costs and electricity include.
methanation:
  flows: {methane: 1, hydrogen: -1.25, electricity: -0.25}
  capital_cost: 1300000
  fixed_cost: 40000
  lifetime: 22

fuel_synthesis:
  flows: {fuel: 1, hydrogen: -1.4, electricity: -0.35}
  capital_cost: 1800000
  fixed_cost: 55000
  lifetime: 22

methane_turbine:
  flows: {electricity: 1, methane: -2.3}
  capital_cost: 500000
  fixed_cost: 10000
  variable_cost: 4
  lifetime: 28

# Carbon removal. The variable cost includes putting the carbon underground.
biomass_capture_plant:
  flows: {electricity: 1, biomass: -3.4}
  emissions: -1.1
  availability: 0.9
  capital_cost: 4200000
  fixed_cost: 130000
  variable_cost: 50
  lifetime: 28

air_capture:
  flows: {electricity: -1}
  emissions: -0.6
  capital_cost: 5500000
  fixed_cost: 180000
  variable_cost: 35
  lifetime: 22

heat_pump:
  flows: {heat: 1, electricity: -1}
  flow_profiles: {electricity: inverse_cop}
  capital_cost: 850000
  fixed_cost: 15000
  lifetime: 20

electric_boiler:
  flows: {heat: 1, electricity: -1.02}
  capital_cost: 110000
  fixed_cost: 1500
  lifetime: 22

methane_boiler:
  flows: {heat: 1, methane: -1.08}
  capital_cost: 220000
  fixed_cost: 7000
  lifetime: 22

heat_store:
  stores: heat
  duration: 8
  standing_loss: 0.005
  cycle_hours: 168
  energy_capital_cost: 14000
  lifetime: 25

# Transport is energy at the wheel. The costs are those of the drive train and its chargers, for a MW of peak demand.
electric_vehicles:
  flows: {transport: 1, electricity: -1.3}
  capital_cost: 9000000
  lifetime: 15

combustion_vehicles:
  flows: {transport: 1, fuel: -3.6}
  capital_cost: 5000000
  lifetime: 15
