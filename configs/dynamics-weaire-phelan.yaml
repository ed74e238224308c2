# Weaire and Phelan's foam: eight unit bubbles on the A15 lattice, in a periodic cube of side 2.
# The first two sites become dodecahedra, and the other six have fourteen faces.
dimension: 3
volumes: 1.0
domain: periodic
start:
  sites:
    - [-0.75, -0.75, -0.75]
    - [0.25, 0.25, 0.25]
    - [-0.25, -0.75, 0.25]
    - [0.75, -0.75, 0.25]
    - [0.25, -0.25, -0.75]
    - [0.25, 0.75, -0.75]
    - [-0.75, 0.25, -0.25]
    - [-0.75, 0.25, 0.75]
