# The study of config.yaml on a tree of 91 nodes: the emission limit and demand are uncertain.
# Weather and demand are SYNTHETIC, and all figures are illustrative.

extends: config.yaml

# Each node has a child for every combination of the next stage's outcomes, all equally likely.
# `factors` multiply the parent's value. Emission limits are in tonnes a year.
tree:
  stages:
    - year: 2025
      duration: 5
    - year: 2030
      duration: 5
      emission_limit: [45.0e+6, 35.0e+6, 25.0e+6]
      demand_scale: [1.0, 1.1, 1.2]
    - year: 2035
      duration: 5
      emission_limit: {factors: [0.6, 0.4, 0.2]}
      demand_scale: {factors: [1.1, 1.2, 1.3]}
