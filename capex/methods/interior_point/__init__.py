"""A primal-dual interior-point method on the whole problem, whose linear algebra is split by block."""
