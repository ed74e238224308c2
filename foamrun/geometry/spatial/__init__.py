"""Sharp foams in space: labels -> skeleton -> curved mesh -> equilibrium.

Inside this package lengths are in units of `problem.radius`; `refine` converts.
"""
