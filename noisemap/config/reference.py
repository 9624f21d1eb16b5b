"""The table `[reference]` of the project file."""

from typing import Literal

from pydantic import Field

from noisemap.config.base import Settings


class Reference(Settings):
    """The wave solvers, for `engine = "reference"` and for `noisemap audit`."""

    sector: float = Field(
        default=10.0,
        ge=1,
        le=30,
        description="The widest angle of line source that one section stands for, in degrees at the receiver.",
    )
    max_frequency: float = Field(
        default=2500.0,
        ge=50,
        le=10000,
        description="The highest third octave to solve as waves, in Hz. Harmonoise fills those above. "
        "Each further octave takes about three times as long.",
    )
    attenuation_limit: Literal["still_air", "flat", "none"] = Field(
        default="still_air",
        description="Stands for turbulence. `still_air` limits a section's excess attenuation to 15 dB, or to what it "
        "has in still air if that is more. `flat` is the report's 15 dB everywhere, which is too loud behind buildings "
        "and tall barriers.",
    )
    disturbed_wind: bool = Field(
        default=False,
        description="Let barriers disturb the wind, by an unvalidated formula. It is several times slower.",
    )
    solver: Literal["auto", "cnpe", "gfpe", "gtpe"] = Field(
        default="auto",
        description="`auto` chooses for each section and band. Naming one solver is for cross-checks: Harmonoise fills "
        "the sections that it refuses.",
    )
