# Let a planar froth coarsen until a tenth of its bubbles are left.
dimension: 2
bubbles: 400
volumes: {lognormal: {sigma: 0.5}}
domain: periodic
start: lloyd
sweep:
  permeability: 1.0
  legs:
    - {coarsen: {until: 40}, step: 0.2}
