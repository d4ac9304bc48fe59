# The five methods for limits on unserved energy, each to a gap of 1% and of 0.01%.
# The example's weather and demand are SYNTHETIC.
example: adequacy
set:
  solve.max_iterations: 100
grid:
  solve.method: [benders, subgradient, level-dual, dantzig-wolfe, dantzig-wolfe-nac]
  solve.gap: [0.01, 0.0001]
