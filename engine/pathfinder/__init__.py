"""The path finder: compiled code that finds the propagation paths to a receiver and builds their vertical profiles.

| Step | Technique | Module |
| --- | --- | --- |
| Find the walls and sources near a line or in a wedge | A uniform grid as the spatial index | `spatial_index` |
| Find what the receiver sees, directly or in walls | Beam tracing in plan, from the receiver | `beam_tracing` |
| Limit the reflected beams | Russian roulette, by a cheap estimate of their energy | `importance` |
| Choose points on the line sources | Stratified importance sampling | `engine.integration.sampling` |
| Lay a path's route in plan | The image source method | `reflections` |
| Lay a route round obstacles | A convex hull, by gift wrapping | `lateral` |
| Follow the terrain | Grid traversal, then Douglas-Peucker simplification | `terrain` |
| Unfold the route into a profile | A sweep along the sorted crossings | `profile_builder` |

Points in plan are complex numbers x + iy in the working CRS. All sampling is deterministic, and no result depends on
how much of the scene beyond a receiver's reach was loaded. That is why neighbouring tiles agree.
"""
