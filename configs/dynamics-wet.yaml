# A random planar foam that is 5% liquid. The flow finds the dry foam, which is then wetted.
dimension: 2
bubbles: 100
volumes: {lognormal: {sigma: 0.3}}
domain: periodic
liquid: 0.05
