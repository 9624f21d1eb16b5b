"""The Harmonoise point-to-point model.

Section and equation numbers are those of Salomons, van Maercke, Defrance and de Roo (2011), Acta Acustica united
with Acustica 97, 62-74. Geometry is in double precision, and spectra are 32 float32 lanes.
"""

from engine.harmonoise.method import excess_db

__all__ = ["excess_db"]
