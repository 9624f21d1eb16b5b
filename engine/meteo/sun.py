"""The sun's height in the sky."""

import numpy as np

_J2000 = np.datetime64("2000-01-01T12:00")


def sun_elevation_deg(utc: np.ndarray, longitude_deg: float, latitude_deg: float) -> np.ndarray:
    """Return the elevation of the sun's centre at some datetime64 instants, without refraction.

    References
    ----------
    US Naval Observatory, "Computing Approximate Solar Coordinates": good to about 1 arcminute from 1800 to 2200.
    """
    days = (utc - _J2000) / np.timedelta64(1, "D")
    g, q = np.radians(357.529 + 0.98560028 * days), np.radians(280.459 + 0.98564736 * days)
    ecliptic = q + np.radians(1.915 * np.sin(g) + 0.020 * np.sin(2 * g))
    obliquity = np.radians(23.439 - 0.00000036 * days)
    ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
    declination, latitude = np.arcsin(np.sin(obliquity) * np.sin(ecliptic)), np.radians(latitude_deg)
    # The mean sun is due south of Greenwich at every whole `days`, and q - ascension is the equation of time.
    hour_angle = 2 * np.pi * days + np.radians(longitude_deg) + q - ascension
    sine = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    return np.degrees(np.arcsin(np.clip(sine, -1, 1)))
