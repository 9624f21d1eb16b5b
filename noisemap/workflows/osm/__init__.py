"""From an OpenStreetMap extract to a project that runs."""
