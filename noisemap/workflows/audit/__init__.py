"""Holding an engineering map against the wave solvers, at a few receivers."""
