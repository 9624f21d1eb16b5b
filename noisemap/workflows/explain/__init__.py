"""Why one receiver has the level that it has."""
