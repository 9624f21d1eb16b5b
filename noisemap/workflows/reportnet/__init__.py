"""The GeoPackages of Reportnet's data flow DF4_8, strategic noise maps."""
