"""The report page, its figures, and the teaching page."""
