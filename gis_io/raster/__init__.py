"""Rasters and terrain models."""
