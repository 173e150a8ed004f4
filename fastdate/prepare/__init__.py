"""From the user's files and options to a checked model, before any sampling."""
