from engine.impedance import MATERIALS
from engine.reference.profiles import LogLinear
from engine.reference.solvers import solve
from engine.section import Screen, Section

section = Section(
    x=(0, 200),
    z=(0, 0),
    ground=(MATERIALS["grass"],),
    source_height=0.5,
    receiver_height=4,
    screens=(Screen(x=10, height=3),),
    max_frequency=250,
)
solution = solve(section, receivers=[(50, 4), (200, 4)], weathers=[LogLinear(a=1), LogLinear(a=-1)])
assert solution.excess_db.shape == (2, 2, 11)  # weather, receiver, band
