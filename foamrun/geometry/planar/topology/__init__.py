"""Step 2: the network that says which phases touch, with its validator and its canonical key."""
