# Fifteen unit bubbles filling a container read from a picture.
dimension: 2
bubbles: 15
volumes: 1.0
domain: {mask: example-trefoil.png}
