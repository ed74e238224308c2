# Shear a planar foam back and forth, which anneals it, and then let its stress go.
dimension: 2
bubbles: 100
volumes: {lognormal: {sigma: 0.3}}
domain: periodic
flow: false
sweep:
  legs:
    - {release: true}
    - repeat: 5
      legs:
        - {shear: 0.6, step: 0.05}
        - {shear: -0.6, step: 0.05}
    - {release: true}
