# Anneal a random foam in space: stretch and squeeze it along each axis in turn.
dimension: 3
bubbles: 27
domain: periodic
flow: false
sweep:
  legs:
    - {release: true}
    - repeat: 2
      legs:
        - {stretch: 0.3, axes: [x], step: 0.15}
        - {stretch: 0, axes: [x], step: 0.15}
        - {stretch: 0.3, axes: [y], step: 0.15}
        - {stretch: 0, axes: [y], step: 0.15}
        - {stretch: 0.3, axes: [z], step: 0.15}
        - {stretch: 0, axes: [z], step: 0.15}
        - {release: true}
