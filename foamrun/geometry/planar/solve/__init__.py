"""Step 4: finding the shape of least cost at given areas, by Newton's method."""
