# Shear a planar froth until it flows, and then let its stress go. The manual's study varies sigma.
dimension: 2
bubbles: 250
volumes: {lognormal: {sigma: 0.4}}
domain: periodic
flow: false
sweep:
  legs:
    - {release: true}
    - {shear: 3, step: 0.25}
    - {release: true}
