"""Following the advice of a refusal or a warning about the weather settles it."""

import pandas as pd
import pytest

from gis_io.errors import InputError
from tests.helpers.weather import climate, sounding, steady

DAY = steady("2023-03-02")
HOURS = pd.concat([sounding(time=time) for time in pd.date_range("2023-01-01", periods=37, freq="h")])


def stamped(stamps):
    return DAY.assign(time=stamps)


@pytest.mark.parametrize(
    ("key", "given", "advice", "followed"),
    [
        ("observations", {"path": DAY.drop(columns="cloud")}, "observations.cloud", {"cloud": 4}),
        ("observations", {"path": DAY.assign(cloud=None)}, "observations.cloud", {"cloud": 4}),
        ("observations", {"path": DAY.assign(cloud=["x"] + [4] * 23)}, "observations.missing", {"missing": ["x"]}),
        ("observations", {"path": DAY.assign(wind_speed=[-1.5] + [4] * 23)}, ".missing", {"missing": [-1.5]}),
        ("observations", {"path": DAY.assign(WindSpeed=3)}, "Choose one", {"columns": {"WIND_SPEED": "wind_speed"}}),
        ("observations", {"path": DAY.rename(columns={"time": "tijd"})}, "Name yours", {"columns": {"TIME": "tijd"}}),
        ("observations", {"path": DAY.assign(height=30)}, "observations.wind_height", {"wind_height": 30}),
        ("observations", {"path": DAY.assign(tz="UTC")}, "observations.time_zone", {"time_zone": "UTC"}),
        ("observations", {"path": steady("2023-03-26")}, "their fixed zone", {"time_zone": "UTC+1"}),
        (
            "observations",
            {"path": stamped(DAY["time"].dt.strftime("%d/%m/%Y %H:%M"))},
            "observations.date_order",
            {"date_order": "DMY"},
        ),
        ("profiles", {"path": HOURS}, "Choose some with weather.profiles.hours", {"hours": "2023-01-01 03:00"}),
    ],
)
def test_advice_works(key, given, advice, followed):
    try:
        said = climate(**{key: given}, time_zone="Europe/Berlin")[1]
    except InputError as error:
        said = str(error)
    assert advice in said
    assert advice not in climate(**{key: given | followed}, time_zone="Europe/Berlin")[1]
