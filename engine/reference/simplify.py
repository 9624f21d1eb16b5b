"""Reduce a section to what a parabolic equation can march over: gentle slopes, steps and upright thin screens.

The report's 4.4 sets these limits, and takes a steep slope as a step. Which thin screen replaces an obstacle of free
shape is our own rule. `coupling.corrected` makes up for what is lost here.
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.section import Obstacle, Screen, Section, UnsuitableError
from engine.section.outlines import (
    STEEP,
    Polyline,
    body_outlines,
    ground_line,
    nearly_rigid,
    runs,
    skyline,
    spikes_as_screens,
    with_ground,
)

#: A steep face lower than this, such as a kerb, is as good as a step.
_KERB_M = 0.2
#: The source region ends this far behind its last barrier (the report's 2.2.6).
BEHIND_M = 2.0


@dataclass(frozen=True)
class SimplifiedSection:
    """A section as a parabolic equation can treat it, and what it has lost."""

    section: Section
    #: The x of each part that was altered, or whose material a march ignores.
    altered: tuple[float, ...]
    #: Whether a tilt, an outline or a steep slope was lost, and not only a barrier's top or material.
    reshaped: bool


def is_outer(section: Section, body: Screen | Obstacle) -> bool:
    """Return whether a body stands wholly behind the source or beyond the receiver."""
    x = [body.x] if isinstance(body, Screen) else [x for x, _ in body.outline]
    return max(x) < section.x[0] or min(x) > section.x[-1]


def has_reflectors(section: Section) -> bool:
    """Return whether anything stands behind the source or beyond the receiver."""
    return any(is_outer(section, body) for body in section.bodies)


def without_reflectors(section: Section) -> Section:
    """Return the section with only the bodies between its ends."""
    return replace(
        section,
        screens=tuple(screen for screen in section.screens if not is_outer(section, screen)),
        obstacles=tuple(body for body in section.obstacles if not is_outer(section, body)),
    )


def _steep(line: Polyline) -> np.ndarray:
    """Return +1 or -1 for each segment that rises or falls too steeply to march along, and is no wall."""
    return np.sign(line.steps.imag) * (abs(line.steps.imag) > STEEP * line.steps.real) * ~line.walls


def _steep_as_steps(section: Section) -> tuple[Section, list[float]]:
    """Replace each steep slope by a step under its crest (the report's 4.4), and return where those slopes end."""
    line = ground_line(section)
    points, materials, ends = [line.points[:1]], [], []
    steep = _steep(line)
    for first, last in runs(steep):
        a, b = line.points[[first, last]]
        if steep[first]:
            points.append(np.array([complex(b.real, a.imag) if steep[first] > 0 else complex(a.real, b.imag), b]))
            materials += [line.materials[first], line.materials[last - 1]]
            ends += [b.real] if abs(b.imag - a.imag) > _KERB_M else []
        else:
            points.append(line.points[first + 1 : last + 1])
            materials += line.materials[first:last]
    stepped = with_ground(section, Polyline(np.concatenate(points), tuple(materials)))
    # A screen on such a slope keeps the elevation of its top.
    screens = [
        replace(s, height=s.height + float(section.elevation(s.x) - stepped.elevation(s.x))) for s in section.screens
    ]
    return replace(stepped, screens=tuple(screens)), ends


def _is_upright(section: Section, body: Obstacle) -> bool:
    """Return whether an obstacle has only walls and gentle slopes, or behind an end only walls and a flat top."""
    try:
        line = skyline(replace(section, screens=(), obstacles=(body,)))
    except UnsuitableError:
        return False
    x = [x for x, _ in body.outline]
    own = (line.points[1:].real > min(x)) & (line.points[:-1].real < max(x)) & ~line.walls
    if is_outer(section, body):
        return not (abs(line.steps.imag[own]) > 1e-9).any()
    return section.x[0] < min(x) and max(x) < section.x[-1] and not _steep(line)[own].any()


def _edge_of(section: Section, body: Obstacle) -> list[Screen]:
    """Return the thin screen that reaches to the point of an obstacle which screens most, if it has one."""
    points = np.array(body.outline) @ [1, 1j]
    source, receiver = complex(*section.source_point), complex(*section.receiver_point)
    # A screen must stand clear of both ends, so points within a centimetre of them do not count.
    points = points[(points.real > source.real + 0.01) & (points.real < receiver.real - 0.01)]
    clearance = np.array(body.outline)[:, 1] - section.elevation(np.array(body.outline)[:, 0])
    if not points.size or clearance.min() > _KERB_M:
        return []
    top = points[np.argmax(np.angle((points - source) / (receiver - points)))]
    return [Screen(top.real, height)] if (height := top.imag - float(section.elevation(top.real))) > 0 else []


def _upright_screen(section: Section, screen: Screen) -> list[Screen]:
    """Return a screen without its top and tilt. A tilted one behind an end throws its sound away, so it goes."""
    x = screen.x + screen.height * float(np.tan(np.radians(screen.tilt)))
    if screen.tilt and (is_outer(section, screen) or not section.x[0] < x < section.x[-1]):
        return []
    height = screen.height + float(section.elevation(screen.x) - section.elevation(x))
    return [replace(screen, x=x, height=height, top=None, tilt=0.0)]


def simplify(section: Section) -> SimplifiedSection:
    """Return the nearest section that a parabolic equation can treat."""
    section = spikes_as_screens(section)
    free = [body for body in section.obstacles if not _is_upright(section, body)]
    screens = [plain for screen in section.screens for plain in _upright_screen(section, screen)]
    screens += [edge for body in free for edge in _edge_of(section, body)]
    kept = tuple(body for body in section.obstacles if body not in free)
    simple, slopes = _steep_as_steps(replace(section, screens=tuple(screens), obstacles=kept))
    lined = [
        body
        for body in replace(section, obstacles=kept).bodies
        if not is_outer(section, body) and not nearly_rigid(body.material)
    ]
    changed = replace(
        section,
        screens=tuple(screen for screen in section.screens if screen.top or screen.tilt or screen in lined),
        obstacles=tuple(body for body in section.obstacles if body in free or body in lined),
    )
    altered = slopes + [outline.points.real.max() for outline in body_outlines(changed)]
    return SimplifiedSection(
        simple, tuple(altered), bool(slopes or free or any(screen.tilt for screen in section.screens))
    )


def end_of_source_region(section: Section, last_x: float) -> float:
    """Return the x, clear of any wall, at which a march can take over beyond `last_x`; infinite if there is none."""
    line = ground_line(section)
    spans = [(body.points.real.min(), body.points.real.max()) for body in body_outlines(section)]
    spans += [(x, x) for x in line.points[1:][line.walls].real]
    end = max(last_x, section.x[0]) + BEHIND_M
    for left, right in sorted(spans):
        end = max(end, right + BEHIND_M) if left < end + BEHIND_M else end
    return end if end + BEHIND_M < section.x[-1] else np.inf


def source_region(section: Section, end: float) -> Section:
    """Return the part of a section that lies before x = `end`, with a little more ground."""
    if np.isinf(end):
        return section
    line = ground_line(section).split(end + BEHIND_M / 2)
    last = int(np.searchsorted(line.points.real, end + BEHIND_M / 2))
    return replace(
        with_ground(section, Polyline(line.points[: last + 1], line.materials[:last])),
        screens=tuple(screen for screen in section.screens if screen.x < end),
        obstacles=tuple(body for body in section.obstacles if body.outline[0][0] < end),
    )
