# The `uk` example: what five regions of Great Britain should build in 2025, 2030 and 2035.
# A tree of 13 nodes: the emission limit is uncertain.
# Weather and demand are SYNTHETIC (one week of each season), and all figures are illustrative.
# `capex init DIR --example uk` writes this with its system, and trees of 3, 91 and 757 nodes beside it.

system: system                 # paths are relative to this file
discount_rate: 0.05
value_of_lost_load: 10000      # euros a MWh
emission_price: 50             # euros a tonne

# Each node has a child for every combination of the next stage's outcomes, all equally likely.
# `factors` multiply the parent's value. Emission limits are in tonnes a year.
tree:
  stages:
    - year: 2025
      duration: 5
    - year: 2030
      duration: 5
      emission_limit: [45.0e+6, 35.0e+6, 25.0e+6]
      demand_scale: 1.1
    - year: 2035
      duration: 5
      emission_limit: {factors: [0.6, 0.4, 0.2]}
      demand_scale: 1.32

# solve: {gap: 0.01}           # stop sooner; by default the plan is proven to be within 0.1% of the optimum, or closer
