"""The teaching page: steps recorded from the real operators, under exact curves."""
