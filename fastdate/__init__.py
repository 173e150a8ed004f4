"""Bayesian molecular dating of unrooted trees, root included."""

__version__ = "0.1.0"
