# The `power` example: a European power sector with no fossil fuel, planned over several weather years at once.
# Weather and demand are SYNTHETIC, and all figures are illustrative. `capex init DIR` writes this with its system.

system: system                 # paths are relative to this file
discount_rate: 0.05
value_of_lost_load: 10000      # euros a MWh

# By default the study takes all that the system has. To take less:
# regions: [DE]
# scenarios: [synthetic-1]
# horizon: {start: 0, hours: 672}

# To change a figure without editing the system:
# technologies: {battery: {energy_capital_cost: 80000}}

# solve: {gap: 0.01}           # stop sooner; by default the plan is proven to be within 0.1% of the optimum, or closer
