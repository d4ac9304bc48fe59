# Göke and Sansavini, "Double interior-point regularization for large-scale capacity expansion": the choice of parameters.
# The example's weather is SYNTHETIC, so compare ratios and orderings with theirs, not figures.
example: power
set:
  regions: 33
  horizon.hours: 672
  solve.method: benders
  solve.gap: 0.001
  solve.periods: 1
  solve.coarse_steps: []                 # every iteration at hourly steps, so that iterations can be compared
grid:
  solve.regularizer: [level, interior-level, dip-direct, dip-indirect]
  solve.regularizer.beta: [0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875]
  solve.regularizer.interpolation: [lin, exp, log]     # dip-direct only
  solve.regularizer.tolerance: [0.1, 0.5, 1]           # dip-indirect only
