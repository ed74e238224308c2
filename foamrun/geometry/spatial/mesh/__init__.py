"""Step 3: the mesh of curved triangles that gives a foam in space its shape."""
