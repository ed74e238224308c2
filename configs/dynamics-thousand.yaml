# A thousand bubbles of lognormal areas filling a periodic box.
dimension: 2
bubbles: 1000
volumes: {lognormal: {sigma: 0.25, seed: 0}}
domain: periodic
resolution: 12
snapshots: 0
