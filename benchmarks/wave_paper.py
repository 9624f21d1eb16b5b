"""Compare the Harmonoise engineering model with the reference model, on the cases of the engineering paper.

Run from the project's root: python -m benchmarks.wave_paper
It prints the table of docs/wave-models.md and draws its figure. The cases are those of Salomons, van Maercke, Defrance
and de Roo (2011), section 3, but for 6 to 8, whose geometry is given only as a drawing.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from noisemap.workflows.sections.solve import solve_sections

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "wave-paper.png"

#: Number: range, receiver height, flow resistivity, gradient b, and whether a 6 m screen stands at 30 m.
CASES = {
    1: (75, 5, None, 0, False),
    2: (75, 5, 100, 0, False),
    3: (75, 5, None, 0.2, False),
    4: (75, 5, 100, 0.2, False),
    5: (75, 5, 20000, 0, True),
    9: (300, 2, 100, 0.177, False),
    10: (300, 2, 100, 0, False),
    11: (300, 2, None, 0.177, False),
    12: (300, 2, None, 0, False),
    13: (300, 2, 100, 0.177, True),
    14: (300, 2, 100, 0, True),
    15: (300, 2, None, 0.177, True),
    16: (300, 2, None, 0, True),
}
STYLES = {
    "Harmonoise": {"color": "#d1342b", "marker": "o", "markersize": 3},
    "reference": {"color": "black"},
    "reference, logarithmic": {"color": "#1f6fb4", "linestyle": "--"},
    "reference, disturbed wind (not validated)": {"color": "#2c9a44", "linestyle": ":"},
}


def spectra(distance: float, height: float, sigma: float | None, b: float, screen: bool) -> dict[str, dict]:
    """Return each curve of a case. The gradient 0.177 stands for the logarithmic profile with a = 1."""
    section = {"x": [0, distance], "z": [0, 0], "ground": [sigma], "source_height": 0.75, "receiver_height": height}
    section |= {"screens": [{"x": 30, "height": 6}] if screen else [], "max_frequency": 2500}
    runs = [("harmonoise", {"b": b}), ("reference", {"b": b})]
    if b == 0.177:
        runs.append(("reference", {"a": 1}))
        if screen:
            runs.append(("reference", {"a": 1, "disturbed": True}))
    solved = (solve_sections(section | {"weather": weather}, solver)[0] for solver, weather in runs)
    return dict(zip(STYLES, solved, strict=False))


def main() -> None:
    figure = Figure(figsize=(12, 9.5), dpi=90, layout="constrained")
    panels = figure.subplots(4, 4, sharey=True).ravel()
    print("| Case | Scene | Same profile | Logarithmic | Disturbed |\n| --- | --- | --- | --- | --- |")
    for axes, (number, case) in zip(panels, CASES.items(), strict=False):
        curves = spectra(*case)
        distance, _, sigma, b, screen = case
        scene = f"{distance} m, {f'sigma {sigma}' if sigma else 'rigid'}" + f", b = {b}" * (b > 0) + ", screen" * screen
        for name, curve in curves.items():
            axes.semilogx(curve["frequencies"], curve["excess_db"], label=name, **STYLES[name])
        axes.set(ylim=(-40, 20))
        axes.set_xticks([31.5, 125, 500, 2000], ["31.5", "125", "500", "2k"])
        axes.minorticks_off()
        axes.set_title(f"{number}: {scene}", fontsize="medium")
        axes.grid(alpha=0.3)
        engineering, *references = (np.array(curve["excess_db"]) for curve in curves.values())
        cells = [f"{np.mean(engineering - r):+.1f}, {np.sqrt(np.mean((engineering - r) ** 2)):.1f}" for r in references]
        print("|", " | ".join([str(number), scene, *cells, *[""] * (3 - len(cells))]), "|", flush=True)
    for axes in panels[len(CASES) :]:
        axes.set_visible(False)
    figure.legend(*panels[list(CASES).index(13)].get_legend_handles_labels(), loc=(0.35, 0.1))
    figure.supxlabel("Frequency (Hz)")
    figure.supylabel("Level re free field (dB)")
    figure.savefig(PICTURE)


if __name__ == "__main__":
    main()
