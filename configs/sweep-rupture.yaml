# Burst films at random, one after another, until a quarter of the bubbles are left.
dimension: 2
bubbles: 120
volumes: {lognormal: {sigma: 0.2}}
domain: periodic
flow: false
sweep:
  legs:
    - {rupture: random, count: 90}
