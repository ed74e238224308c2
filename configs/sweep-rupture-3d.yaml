# A free cluster in space merges into one round bubble, a film at a time.
dimension: 3
bubbles: 6
flow: false
sweep:
  legs:
    - {rupture: random, count: 5}
