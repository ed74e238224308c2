# The least partition of the unit sphere into equal parts. Twelve make a dodecahedron.
dimension: 2
bubbles: 12
domain: {sphere: 1}
