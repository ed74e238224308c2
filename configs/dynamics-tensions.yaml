# A double bubble whose inner film has half the tension of its outer films.
dimension: 2
bubbles: 2
tensions: {outer: 1.0, inner: 0.5}
