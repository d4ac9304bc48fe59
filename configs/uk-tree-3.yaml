# The study of config.yaml on a tree of 3 nodes: the future is known.
# Weather and demand are SYNTHETIC, and all figures are illustrative.

extends: config.yaml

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
      duration: 5
      emission_limit: 14.0e+6
      demand_scale: 1.32
