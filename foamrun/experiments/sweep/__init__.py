"""The sweep: a foam is changed in small steps, and followed through its rearrangements."""
