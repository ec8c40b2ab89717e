import numpy as np
import pytest

from gridbazaar.core.errors import InputError, RunError
from gridbazaar.grid.network import Line, Network
from gridbazaar.grid.profiles import Profile


def triangle(shift_mw=0.0):
    lines = [
        Line("ab", "a", "b", 0.1),
        Line("bc", "b", "c", 0.1),
        Line("ac", "a", "c", 0.1, shift_mw=shift_mw),
    ]
    return Network("abc", lines, references=["b"])


def test_two_thirds_of_a_transfer_take_the_direct_line():
    assert triangle().flows_mw(np.array([90.0, 0, -90])) == pytest.approx([30, 30, 60])
    assert triangle().shift_factors(np.array([2]))[0] == pytest.approx([1 / 3, 0, -1 / 3])


def test_a_phase_shifter_drives_a_loop_flow():
    assert triangle(30).flows_mw(np.zeros(3)) == pytest.approx([-10, -10, 10])


def test_each_island_has_its_own_reference():
    network = Network("abcde", [Line("ab", "a", "b", 1), Line("cd", "c", "d", 1)], references=["d"])
    assert network.reference.tolist() == [0, 0, 3, 3, 4]
    assert network.flows_mw(np.array([-5.0, 5, 7, -7, 0])) == pytest.approx([-5, 7])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (Line("x", "a", "q", 1), "no bus 'q'"),
        (Line("x", "a", "b", 0), "reactance"),
        (Line("x", "a", "a", 1), "starts and ends"),
    ],
)
def test_an_impossible_line_is_named(line, cause):
    with pytest.raises(InputError, match=cause):
        Network("ab", [line])


def test_a_profile_gives_means_over_any_period_and_never_reads_past_its_end():
    profile = Profile(600, 900, np.array([[0.0], [3], [6], [9]]), np.array([[1.0, 10]]))
    assert profile.mean_mw(600, 3600, 1).tolist() == [[4.5, 45]]
    assert profile.mean_mw(1200, 300, 3)[:, 0].tolist() == [0, 3, 3]
    assert profile.mean_mw(1200, 900, 1)[0, 0] == 2
    with pytest.raises(RunError, match="do not cover"):
        profile.mean_mw(900, 3600, 1)
