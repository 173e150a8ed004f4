"""Coordinates in which the default model's posterior is about standard Normal."""
