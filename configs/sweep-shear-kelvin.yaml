# Shear Kelvin's foam along the axes of its cube. One bubble in the body-centred lattice is enough.
dimension: 3
volumes: [1.0]
domain:
  lattice:
    - [-0.6299605249474366, 0.6299605249474366, 0.6299605249474366]
    - [0.6299605249474366, -0.6299605249474366, 0.6299605249474366]
    - [0.6299605249474366, 0.6299605249474366, -0.6299605249474366]
sweep:
  legs:
    - {shear: 2.0, step: 0.05}
