"""CNOSSOS-EU propagation: Annex II section 2.5 of Directive 2002/49/EC as amended by 2021/1226.

It is read as ISO/TR 17534-4 reads it. The equation numbers point to the 2015 text and were not checked against the
Official Journal. One vector of 16 lanes holds the eight octaves twice: in homogeneous and then in favourable
conditions. Terms are ratios of energy, so a map takes no logarithm per path.
"""

from engine.cnossos.method import excess_db

__all__ = ["excess_db"]
