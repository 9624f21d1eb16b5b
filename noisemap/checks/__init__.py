"""The checks that need several layers or settings at once. They are made before any long work."""
