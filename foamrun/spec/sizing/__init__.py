"""The size of a run: its grid and τ, and whether its memory and its file are within reason."""
