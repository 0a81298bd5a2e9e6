"""Numerologies, channels, coupling and rates: arrays in, arrays out."""
