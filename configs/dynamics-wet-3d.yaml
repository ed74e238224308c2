# Eight unequal bubbles in space, in a periodic cell that is 10% liquid.
dimension: 3
bubbles: 8
volumes: {lognormal: {sigma: 0.3}}
domain: periodic
liquid: 0.1
flow: false
