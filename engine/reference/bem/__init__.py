"""The boundary element method in two dimensions (the report's 4.1.2.5), for any cross-section in still air.

`mesh` makes the elements, `green` and `integrals` fill the matrix, and `solver` solves it for a line source. `oblique`
turns line sources into a point source.
"""
