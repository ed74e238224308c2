# Shear a planar froth until it flows. The study in the manual varies its sigma and its seed.
dimension: 2
bubbles: 250
volumes: {lognormal: {sigma: 0.4}}
domain: periodic
flow: false
sweep:
  legs:
    - {release: true}
    - {shear: 4, step: 0.1}
