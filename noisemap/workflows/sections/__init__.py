"""The `noisemap section` job: read vertical sections from JSON, solve them, and show their spectra."""
