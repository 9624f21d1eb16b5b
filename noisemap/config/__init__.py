"""The project file: its tables, how it is read, and its error messages."""
