"""A file per format, in and out."""
