"""The operators of Douglas et al. (2021), which make one proposal per chain at a time."""
