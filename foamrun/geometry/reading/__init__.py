"""The steps in reading a labeled grid as a foam that are the same in both dimensions."""
