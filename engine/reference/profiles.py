"""The sound speed profiles under the names that released scripts import. They are defined in `engine.sound_speed`."""

from engine.sound_speed import ROUGHNESS_M, STILL_AIR, LogLinear, SoundSpeedProfile, SpeedField, SpeedTable, linearise

Profile = SoundSpeedProfile

__all__ = ["ROUGHNESS_M", "STILL_AIR", "LogLinear", "Profile", "SpeedField", "SpeedTable", "linearise"]
