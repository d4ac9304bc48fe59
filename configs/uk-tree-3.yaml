# The `uk` example: what five regions of Great Britain should build in 2025, 2030 and 2035.
# A tree of 3 nodes: the future is known.
# Weather and demand are SYNTHETIC (one week of each season), and all figures are illustrative.
# `capex init DIR --example uk` writes this with its system.

system: system                 # paths are relative to this file
discount_rate: 0.05
value_of_lost_load: 10000      # euros a MWh
emission_price: 50             # euros a tonne

# Emission limits are in tonnes a year.
tree:
  stages:
    - year: 2025
      duration: 5
    - year: 2030
      duration: 5
      emission_limit: 35.0e+6
      demand_scale: 1.1
    - year: 2035
      duration: 10
      emission_limit: 14.0e+6
      demand_scale: 1.32

solve:
  gap: 0.001
