"""The engine that keeps each field in a window, and looks only at cells near a film."""
