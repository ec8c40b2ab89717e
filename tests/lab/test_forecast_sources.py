from pathlib import Path

from gridbazaar.core.series import ReadOptions
from gridbazaar.lab.forecasts.dataset import Chosen, Selection
from gridbazaar.lab.forecasts.sources import Sources


def test_a_saved_selection_finds_prices_that_have_no_location():
    Path("p.csv").write_text("time,price\n2023-07-14 00:00,1\n2023-07-14 01:00,2\n")
    sources = Sources([Path("p.csv")], [], ReadOptions(timezone="UTC"))
    again = Chosen(sources, Chosen(sources, Selection()).selection)
    assert again.dataset(again.hours(None), False).history.target.tolist() == [[1], [2]]
