# The `pathway` example: Germany and three neighbours from 2030 to 2050.
# Costs fall, coal leaves by 2040 (system/retirements.csv), and Germany has targets and a carbon budget.
# Weather and demand are SYNTHETIC, and all figures are illustrative.
# `capex init DIR --example pathway` writes this with its system.

title: A pathway to 2050, on synthetic weather
currency: EUR
system: system                 # paths are relative to this file
resample_hours: 3              # remove this to plan on every hour
discount_rate: 0.05
value_of_lost_load: 10000      # euros a MWh

# One node a stage. Each stands for five years that are all like its first.
tree:
  stages:
    - {year: 2030, duration: 5, demand_scale: 1.0, emission_price: 60}
    - {year: 2035, duration: 5, demand_scale: 1.1, emission_price: 80}
    - {year: 2040, duration: 5, demand_scale: 1.2, emission_price: 100}
    - {year: 2045, duration: 5, demand_scale: 1.3, emission_price: 120}
    - {year: 2050, duration: 5, demand_scale: 1.4, emission_price: 140}

limits:
  - name: carbon budget        # tonnes over all 25 years
    quantity: emissions
    regions: [DE]
    cumulative: true
    maximum: 5.0e+8
  - name: offshore target      # MW in service
    quantity: capacity
    technologies: [offshore_wind]
    regions: [DE]
    minimum: {2030: 25000, 2045: 70000}
  - name: renewable target
    quantity: renewable_share
    regions: [DE]
    minimum: {2030: 0.75, 2040: 0.9}
    penalty: 200               # euros for each MWh short
  - name: onshore build rate   # MW a stage
    quantity: new_capacity
    technologies: [onshore_wind]
    regions: [DE]
    maximum: 15000

# solve: {gap: 0.01}           # stop sooner; by default the plan is proven to be within 0.1% of the optimum, or closer
