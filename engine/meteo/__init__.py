"""From wind, cloud and temperature to sound speed profiles and their weights."""
