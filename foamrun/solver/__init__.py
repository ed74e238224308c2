"""Threshold dynamics with exact volumes: arrays in, arrays out."""
