"""Vector layers: reading them in chunks, and writing GeoPackages."""
