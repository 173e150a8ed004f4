"""From draws to the answer."""
