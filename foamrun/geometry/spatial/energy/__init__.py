"""The energy of a foam in space, as a list of terms. `terms.py` lists them."""
