# Shear a disordered planar foam until it flows, and then back past where it began.
dimension: 2
bubbles: 60
volumes: {lognormal: {sigma: 0.4}}
domain: periodic
start: lloyd
sweep:
  legs:
    - {shear: 2.0, step: 0.02}
    - {shear: -0.5, step: 0.02}
