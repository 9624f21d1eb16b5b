"""The section cutter: compiled code that finds the paths from sources to a receiver and cuts their profiles.

Points in plan are complex numbers x + iy in the working CRS. For each receiver, `beams` scans the scene by angle,
mirrors included, and leaves a cheap estimate for every segment of source in every beam; `sampling` chooses paths from
those candidates; and `cut` makes each path's vertical section. No result depends on how much of the scene beyond
reach was loaded, which is what makes tiles agree.
"""
