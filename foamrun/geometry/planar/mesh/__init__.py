"""Step 3: the circular arcs and the wall that give a network its shape."""
