# Two thousand bubbles in a periodic box, solved from a power diagram with no grid.
dimension: 2
bubbles: 2000
volumes: {lognormal: {sigma: 0.45}}
domain: periodic
flow: false
