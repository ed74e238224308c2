# A dry planar foam takes in liquid until its bubbles part. It loses its rigidity near 0.155.
dimension: 2
bubbles: 200
volumes: {lognormal: {sigma: 0.4}}
domain: periodic
flow: false
sweep:
  legs: [{liquid: 0.18, step: 0.005}]
