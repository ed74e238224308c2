"""A result's numbers as tables for users."""
