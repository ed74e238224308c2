"""Step 5: changes of topology in a foam in space, and the tests for when a change is due."""
