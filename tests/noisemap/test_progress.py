import pytest

from noisemap.progress import Progress


def test_the_fraction_goes_by_work_never_falls_and_ends_at_one():
    events = []
    progress = Progress(events.append)
    progress.expect(10, work=100)
    progress.advance(0, 40)
    progress.expect_more(100)
    progress.advance(5, 10)
    progress.advance(0, 100)
    progress.advance(5, 10)
    assert [event["fraction"] for event in events] == pytest.approx([0, 0.4, 0.4, 0.75, 1])
    assert [event["done"] for event in events] == [0, 0, 5, 5, 10]
    assert events[-1]["remaining_s"] == 0
