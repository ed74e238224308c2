"""Step 2: which phases meet where in a foam in space, with a validator and a canonical key."""
