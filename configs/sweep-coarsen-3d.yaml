# A free cluster in space loses its gas to the exterior, one bubble after another.
dimension: 3
bubbles: 5
volumes: {lognormal: {sigma: 0.4}}
sweep:
  legs:
    - {coarsen: {until: 0}, step: 0.02}
