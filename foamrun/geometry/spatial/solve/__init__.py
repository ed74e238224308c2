"""The solver in space: it finds the shape of least cost at given bubble volumes.

`equilibrium.py` is the entry point. `settling.py` alternates the Newton descents of `newton.py`
with the changes of topology of `repairs.py`.
"""
