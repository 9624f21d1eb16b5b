"""Choose solvers by name, and turn a solver's refusal into advice."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from engine.section import Section, UnsuitableError, engineering, refuse
from engine.section.solution import Solution
from gis_io.errors import InputError, did_you_mean
from noisemap.workflows.sections.schema import SectionsInput, origin, read_sections


class SectionSolver(NamedTuple):
    #: Raises `UnsuitableError`, quickly, if `solve` cannot treat a section.
    check: Callable[[Section], None]
    solve: Callable[[Section], Solution]
    takes_favourable: bool = False  # the share of favourable conditions, in place of a sound speed profile


def _wave_solver(name: str) -> SectionSolver:
    """Return a wave solver that is loaded only when used, since the engineering ones need none of it."""

    def check(section: Section) -> None:
        from engine.reference import solvers

        solvers.check(section, name)

    def solve(section: Section) -> Solution:
        from engine.reference import solvers

        return solvers.solve(section, name)

    return SectionSolver(check, solve)


WAVE_SOLVERS = ("reference", "cnpe", "gfpe", "gtpe", "bem", "ray", "bem+cnpe", "ray+cnpe")
SOLVERS = {
    "harmonoise": SectionSolver(engineering.check_harmonoise, engineering.solve_harmonoise),
    "cnossos": SectionSolver(engineering.check_cnossos, engineering.solve_cnossos, takes_favourable=True),
    **{name: _wave_solver(name) for name in WAVE_SOLVERS},
}


class SolvedSection(NamedTuple):
    """One solver's answer for one section."""

    section: Section
    solver: str
    solution: Solution

    def record(self) -> dict[str, Any]:
        """Return the answer as `--json` prints it."""
        return {
            "name": self.section.name,
            "solver": self.solver,
            "method": self.solution.method,
            "frequencies": self.solution.frequencies.round(4).tolist(),
            "excess_db": self.solution.excess_db[0, 0].round(4).tolist(),
            "notes": list(self.solution.notes),
            "warnings": list(self.solution.warnings),
        }


def solver_names(given: str | Iterable[str]) -> list[str]:
    """Return the solvers named, each once. Names may be separated by commas; with none it is Harmonoise."""
    text = given if isinstance(given, str) else ",".join(given)
    names = list(dict.fromkeys(name.strip().casefold() for name in text.split(",") if name.strip()))
    for name in names:
        if name not in SOLVERS:
            raise InputError(
                f"'{name}' is not a solver.{did_you_mean(name, SOLVERS)} The solvers are: {', '.join(SOLVERS)}."
            )
    return names or ["harmonoise"]


def _objection(section: Section, name: str) -> str | None:
    try:
        refuse(
            not SOLVERS[name].takes_favourable and bool(section.favourable) and section.weather.still,
            "it has 'favourable', and this solver takes 'weather' instead",
        )
        SOLVERS[name].check(section)
    except UnsuitableError as error:
        return str(error)
    return None


def _require_suitable(section: Section, name: str, place: str) -> None:
    if objection := _objection(section, name):
        able = [f"'{other}'" for other in SOLVERS if other != name and not _objection(section, other)]
        advice = f"Use the solver {' or '.join(able)}." if able else "No solver can treat all that it has."
        raise InputError(f"{place}: the solver '{name}' cannot treat this section: {objection}. {advice}")


def solve_all(given: SectionsInput, solvers: str | Iterable[str]) -> list[list[SolvedSection]]:
    """Return the results of each section by each solver. Any refusal comes before any solving."""
    names, sections = solver_names(solvers), read_sections(given)
    for number, section in enumerate(sections, 1):
        for name in names:
            _require_suitable(section, name, f"{origin(given)}, section {number} ('{section.name}')")
    return [[SolvedSection(section, name, SOLVERS[name].solve(section)) for name in names] for section in sections]


def solve_sections(sections: SectionsInput, solver: str | Iterable[str] = "harmonoise") -> list[dict[str, Any]]:
    """Solve vertical sections, and return a dictionary for each section and solver.

    Each dictionary has the section's `name`, its `frequencies` in Hz, and `excess_db`: the level in dB relative to free
    field, positive for louder. Bad input, and a section that a solver cannot treat, raise `InputError`.

    Parameters
    ----------
    sections
        The path of a JSON file, or one section or a list of sections as dictionaries. Lengths are in metres.
    solver
        The name of a solver, or several names.
    """
    return [result.record() for results in solve_all(sections, solver) for result in results]
