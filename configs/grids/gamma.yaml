# The level parameter of `adaptive`, fixed and dynamic, on the tree of 13 nodes, as Zhang et al. vary it.
# The example's weather and demand are SYNTHETIC.
example: uk
set:
  solve.method: adaptive
  solve.max_iterations: 200
grid:
  solve.adaptive.omega: [null, 0.5, 0.9]
  solve.adaptive.gamma: [0.025, 0.2, 0.5]
