"""Other implementations of the filters, to time ours against.

Each gets its best shot: the cheapest form of the Poisson likelihood, single precision under JAX and
for Eigen's particles, and the shortest of several runs, with compilation left out.
"""
