"""A file per operator."""
