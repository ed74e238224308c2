"""Wet foams: bubbles that are pressed together in a liquid. See "Wet foams" in the manual."""
