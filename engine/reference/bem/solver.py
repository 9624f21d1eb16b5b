"""Solve a section in still air by boundary elements.

The two steps are those of the report's 4.1.2.5: solve for the pressure on the boundary, and then integrate it to the
receivers. The report cures a body's inner resonances with CHIEF points alone. We add Burton and Miller's equation,
because the plain one is degenerate for a screen of no thickness.
"""

import os
from collections.abc import Callable

import numpy as np
from scipy import linalg

from engine.bands import SOUND_SPEED_M_S
from engine.reference.bem import integrals
from engine.reference.bem.mesh import Mesh, Mesher
from engine.reference.bem.oblique import point_source
from engine.section import Section
from engine.section.outlines import boundary, spikes_as_screens
from engine.section.solution import free_field

#: The field is found for this many points at a time, which bounds the memory.
_POINTS_AT_ONCE = 256
#: Beyond this a single frequency takes many minutes, whatever the memory.
_MOST_BYTES = 4 * 2**30
#: The size of a complex number in the matrix, which has one for each pair of nodes.
BYTES_PER_ENTRY = 16
#: The mesh is refined close to the receivers only if they are this few.
_FEW = 16
#: This keeps a point on the ground off the nodes, and in the air.
LIFT_M = 1e-4j
#: An oblique line source is meshed for its own longer wavelength, but for no cosine below this.
_LEAST_MESH_COSINE = 0.3

PressureField = Callable[[np.ndarray], np.ndarray]


def most_elements() -> int:
    """Return the size of the largest problem whose matrix fits in half of the memory, and in 4 GiB."""
    budget = _MOST_BYTES
    if hasattr(os, "sysconf"):
        budget = min(budget, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2)
    return int(np.sqrt(budget / BYTES_PER_ENTRY))


def _least_squares(matrix: np.ndarray, load: np.ndarray, extra: np.ndarray, extra_load: np.ndarray) -> np.ndarray:
    """Solve a square system and a few extra rows by least squares, for the cost of one LU factorisation."""
    # LAPACK factorises the transpose in place.
    factors = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
    if len(extra):
        seen = linalg.lu_solve(factors, extra.T, check_finite=False).T
        load = load + seen.conj().T @ linalg.solve(np.eye(len(extra)) + seen @ seen.conj().T, extra_load - seen @ load)
    return linalg.lu_solve(factors, load, trans=1, check_finite=False)


def _fade_out(matrix: np.ndarray, mesh: Mesh, jumps: np.ndarray) -> None:
    """Multiply the integrals by the window, but not the jump terms that the matrix holds with them."""
    matrix *= mesh.window
    for row in range(2):
        for column in range(2):
            rows, columns = mesh.elements[:, row], mesh.elements[:, column]
            # The products of two linear shape functions integrate to a third or a sixth of the length.
            np.add.at(matrix, (rows, columns), jumps * (1 - mesh.window[columns]) / (3 if row == column else 6))


def line_source_field(
    mesher: Mesher, mesh: Mesh, frequency: float, chief: np.ndarray, *, cosine: float = 1.0, coupling: complex = 0.3j
) -> PressureField:
    """Return the field of the line source (i/4) H0, as a function of points x + iz.

    Inside a body the field must vanish. That is asked of p + coupling dp/dn / k just inside the boundary (Burton and
    Miller), which holds for sheets of no thickness too, and of p at the `chief` points. Either cures the resonances
    of the inside. `coupling` needs an imaginary part for that, whose size is our own choice; 0 leaves it to the points.
    With `cosine` below 1, the source's phase runs along the line so that it radiates obliquely.
    """
    k = 2 * np.pi * frequency / SOUND_SPEED_M_S * cosine
    nodes, source = k * (mesh.nodes - 1j * mesher.level), k * (mesher.source - 1j * mesher.level)
    known = {
        material: complex(material.admittance(frequency)) / cosine for material in {mesher.material, *mesh.materials}
    }
    ground, betas = known[mesher.material], np.array([known[material] for material in mesh.materials], complex)
    if abs(ground - 1) < 1e-3:
        ground = 0.999 + 0j  # The Green's function is smooth at 1, but its formula is not.

    def rows_at(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scaled = k * (points - 1j * mesher.level)
        layers = integrals.layers(scaled, nodes, mesh.elements, ground, 1j * betas, 1 + 0j)
        return integrals.incident(scaled, source, ground), layers * mesh.window

    pressure = np.zeros(0, complex)
    if len(nodes):
        lengths = abs(np.diff(nodes[mesh.elements])[:, 0])
        matrix = integrals.assemble(nodes, mesh.elements, betas, ground, complex(coupling))
        _fade_out(matrix, mesh, lengths * (1j * coupling * betas - 1) / 2)
        load = integrals.layers(
            np.array([source]), nodes, mesh.elements, ground, np.ones_like(betas), complex(coupling)
        )
        incident, rows = rows_at(chief)
        pressure = _least_squares(matrix, -load[0], lengths.mean() * rows, -lengths.mean() * incident)

    def field(points: np.ndarray) -> np.ndarray:
        parts = map(rows_at, np.array_split(points, len(points) // _POINTS_AT_ONCE + 1))
        return np.concatenate([incident + rows @ pressure for incident, rows in parts])

    return field


class BemScene:
    """The boundary of a section in still air, and the receivers (points x + iz) at which it will be solved."""

    def __init__(self, section: Section, receivers: np.ndarray) -> None:
        self._lines = boundary(spikes_as_screens(section))
        self._source, self._receivers = complex(*section.source_point) + LIFT_M, receivers + LIFT_M
        self._headroom = (receivers.imag - section.elevation(receivers.real)).max(initial=section.source_height)

    def _mesher(self, frequency: float) -> Mesher:
        return Mesher(self._lines, self._source, SOUND_SPEED_M_S / frequency, self._headroom)

    def elements(self, frequency: float) -> int:
        """Return about how many elements a frequency takes."""
        return self._mesher(frequency).least_elements

    def field(self, frequency: float, cosine: float = 1.0, mesh_cosine: float = 1.0) -> PressureField:
        """Return the field of the line source (i/4) H0, as a function of points x + iz."""
        mesher = self._mesher(frequency * mesh_cosine)
        mesh = mesher.mesh(self._receivers if len(self._receivers) <= _FEW else self._receivers[:0])
        return line_source_field(mesher, mesh, frequency, mesher.inner_points(), cosine=cosine)

    def line_source(self, frequency: float, cosine: float = 1.0, mesh_cosine: float = 1.0) -> np.ndarray:
        """Return the pressure at the receivers over the free field."""
        k = 2 * np.pi * frequency / SOUND_SPEED_M_S * cosine
        free = free_field(k, abs(self._receivers - self._source), line=True)
        return self.field(frequency, cosine, mesh_cosine)(self._receivers) / free

    def point_source(self, frequency: float, angle_deg: float) -> tuple[np.ndarray, bool]:
        """Return the same for a point source on an oblique path, and whether the transform converged."""
        points = np.concatenate([line.points for line in self._lines])
        results = []
        for number, receiver in enumerate(self._receivers):
            path = receiver - self._source
            outside = np.ptp(points.real) - path.real
            # The longest path goes over everything and down again. With bodies beyond the ends, it also crosses the
            # section eight times.
            longest = (
                abs(path) + 2 * (np.ptp(points.imag) + self._headroom) + (8 * np.ptp(points.real) if outside > 0 else 0)
            )

            def ratio(cosine: float, number: int = number) -> complex:
                return self.line_source(frequency, cosine, max(cosine, _LEAST_MESH_COSINE))[number]

            along = path.real * np.tan(np.radians(angle_deg))
            results.append(point_source(ratio, 2 * np.pi * frequency / SOUND_SPEED_M_S, abs(path), along, longest))
        return np.array([value for value, _ in results]), all(converged for _, converged in results)
