"""The toolkit, which is the installed program `noisemap`: finding it, installing it and calling it."""
