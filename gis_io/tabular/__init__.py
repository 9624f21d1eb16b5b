"""Tables and the values in their columns."""
