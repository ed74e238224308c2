"""One volume changed in small steps, with the foam followed through its rearrangements."""
