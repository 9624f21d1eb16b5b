"""The parabolic equation (PE) solvers, which step the sound field from the source to the receiver.

`solver` sums the image planes, and `marching` takes one plane's field along the range. Each range step is made by
`cnpe`, `gfpe` or `gtpe`. A "column" is the field at all heights of one range, and `field` defines it.
"""
