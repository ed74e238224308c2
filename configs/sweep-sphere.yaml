# A froth that covers a sphere, and coarsens from 60 bubbles to 15.
dimension: 2
bubbles: 60
volumes: {lognormal: {sigma: 0.3}}
domain: {sphere: 1}
start: lloyd
sweep:
  legs:
    - {coarsen: {until: 15}, step: 0.01}
