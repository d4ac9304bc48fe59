# The `uk-full` example: the `uk` example at the size of the study of Zhang et al.
# Each node operates 4 scenarios of 4,380 half-hours, one for each season.
# A tree of 13 nodes: the emission limit is uncertain.
# Weather and demand are SYNTHETIC, and all figures are illustrative.
# `capex init DIR --example uk-full` writes this with its system, and trees of 3, 91 and 757 nodes beside it.

system: system                 # paths are relative to this file
step_hours: 0.5
discount_rate: 0.05
value_of_lost_load: 10000      # euros a MWh
emission_price: 50             # euros a tonne

technologies:                  # ramps and storage cycle over the whole season
  coal: {cycle_hours: 2190}
  coal_capture: {cycle_hours: 2190}
  nuclear: {cycle_hours: 2190}
  pumped_hydro: {cycle_hours: 2190}
  lithium: {cycle_hours: 2190}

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

solve:
  gap: 0.01
