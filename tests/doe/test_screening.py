import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import hadamard

import doe


@pytest.mark.parametrize(
    ("factors", "asked", "runs"),
    [(1, None, 4), (2, None, 4), (6, None, 8), (1, 12, 12), (6, 12, 12), (6, 13, 16), (27, None, 28), (113, None, 120)],
)
def test_plackett_burman_is_balanced_and_orthogonal(factors, asked, runs):
    design = doe.plackett_burman(factors, runs=asked)
    assert design.shape == (runs, factors)
    assert set(design.flat) == {-1, 1}
    columns = np.column_stack([np.ones(runs), design])
    assert np.array_equal(columns.T @ columns, runs * np.eye(factors + 1))


def test_fold_over_frees_main_effects_from_interactions():
    design = doe.plackett_burman(6, runs=12, fold_over=True)
    assert len(design) == 24
    assert not np.einsum("ri,rj,rk->ijk", design, design, design).any()


def test_lenths_margins_match_a_worked_example():
    true = np.array([20, -0.2, 0.4, -0.6, 0.8, 1.0, -3.5])
    design = hadamard(8)[:, 1:]
    found = doe.effects(design, 5 + design @ true / 2)
    # The median is 0.8, so s0 = 1.2. The five effects under 2.5 s0 = 3 have the median 0.6.
    assert found.effects == pytest.approx(true)
    assert found.pse == pytest.approx(0.9)
    assert found.me == pytest.approx(0.9 * stats.t.ppf(0.975, 7 / 3))
    assert found.sme == pytest.approx(0.9 * stats.t.ppf((1 + 0.95 ** (1 / 7)) / 2, 7 / 3))
    assert np.flatnonzero(found.active).tolist() == [0, 6]


def test_unassigned_columns_of_a_regular_fraction_count_without_being_passed():
    full = hadamard(16)[:, 1:]
    response = np.random.default_rng(0).normal(size=16)
    assert doe.effects(full[:, [0, 1, 3, 7]], response).sme == pytest.approx(doe.effects(full, response).sme)


@given(st.lists(st.sampled_from([0, 0, 1e-3, 0.7, -1.0, 1.3]), min_size=1, max_size=10), st.sampled_from([0, 1e4]))
def test_noise_free_runs_give_exactly_the_real_effects(slopes, offset):
    design = doe.plackett_burman(len(slopes), runs=12)
    assert doe.effects(design, offset + design @ slopes).active.tolist() == [slope != 0 for slope in slopes]


def test_a_saturated_noise_free_design_keeps_a_majority_of_real_effects():
    slopes = np.array([1.1, 0.9, 1, 1.2, -1, 0.8, -0.95, 0, 0, 0, 0])
    design = doe.plackett_burman(11)
    assert np.array_equal(doe.effects(design, design @ slopes).active, slopes != 0)


def test_the_pse_of_round_off_is_zero():
    design = doe.plackett_burman(6, runs=12)
    found = doe.effects(design, 0.1 + design @ [0.1, 0, 0.3, 0, 0.7, 0])
    assert (found.pse, found.me, found.sme) == (0, 0, 0)


def test_all_real_effects_are_kept_in_slight_noise():
    design = doe.plackett_burman(6, runs=12)
    assert doe.effects(design, design.sum(axis=1) + np.random.default_rng(0).normal(0, 0.01, 12)).active.all()


def test_noise_is_seldom_active():
    design = doe.plackett_burman(6, runs=12)
    rng = np.random.default_rng(1)
    rate = np.mean([doe.effects(design, rng.normal(size=12)).active for _ in range(300)])
    assert 0.02 < rate < 0.1  # either of two tests at 5 %


@pytest.mark.parametrize("runs", [40, 2000])
def test_any_design_gives_twice_the_slopes_whatever_the_row_order(runs):
    rng = np.random.default_rng(2)
    design = rng.uniform(-1, 1, (runs, 3))
    response = design @ [3, 0, -1] + rng.normal(0, 0.01, runs)
    found = doe.effects(design, response, alpha=0.001)
    assert found.effects == pytest.approx([6, 0, -2], abs=0.03)
    assert found.active.tolist() == [True, False, True]
    assert found.pse == pytest.approx(0.02 / np.sqrt(runs), rel=0.5)  # the standard error of an effect
    assert doe.effects(design[::-1], response[::-1]).pse == pytest.approx(found.pse)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: doe.plackett_burman(0), "factors must be a whole number"),
        (lambda: doe.plackett_burman(8, runs=8), "from 9"),
        (lambda: doe.effects([[1], [-1]], [1]), "one value for each"),
        (lambda: doe.effects([[1], [-1]], [1, np.nan]), "finite"),
        (lambda: doe.effects([[1], [1]], [1, 2]), "constant"),
        (lambda: doe.effects([[2], [1]], [1, 2]), "coded"),
        (lambda: doe.effects([[1], [-1]], [1, 2], alpha=5), "alpha"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
