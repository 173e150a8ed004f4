"""Felsenstein's likelihood of an alignment on an unrooted tree."""
