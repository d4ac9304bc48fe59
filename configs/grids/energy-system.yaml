# Göke and Sansavini, "Double interior-point regularization for large-scale capacity expansion": the energy system.
# The example's weather is SYNTHETIC, so compare ratios and orderings with theirs, not figures.
# Foresight is perfect, or limited to the block. The regularizers have their published parameters.

- example: energy                       # 2 months a block
  set: {years: 20, solve: {method: benders, gap: 0.001, coarse_steps: [], periods: 6}}
  grid:
    regions: [5, 15, 33]
    foresight_hours: [null, 1460]
    solve.regularizer: [{name: interior-level, beta: 0.375}, {name: dip-indirect, beta: 0.25, tolerance: 0.5}]

- example: energy                       # 1 month a block
  set: {years: 20, solve: {method: benders, gap: 0.001, coarse_steps: [], periods: 12}}
  grid:
    regions: [5, 15, 33]
    foresight_hours: [null, 730]
    solve.regularizer: [{name: interior-level, beta: 0.375}, {name: dip-indirect, beta: 0.25, tolerance: 0.5}]
