import itertools

import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from nexcp_stream import batch

from .definitions import plain_least_squares, ridge, sample

ALGORITHMS = [batch.least_squares, batch.quantile_regression(0.8)]


def test_least_squares_solves_the_weighted_normal_equations():
    X, y, _, w, _ = sample(0)
    assert batch.least_squares(X, y, w)(X) == pytest.approx(plain_least_squares(X, y, w)(X))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("level", [0.05, 0.5, 0.8])
def test_quantile_regression_is_the_best_fit_through_any_d_points(seed, level):
    X, y, _, w, _ = sample(seed, n=14)
    w[0] = 0

    def loss(prediction):
        return w @ np.maximum(level * (y - prediction), (level - 1) * (y - prediction))

    triples = map(list, itertools.combinations(range(14), 3))
    best = min((X @ np.linalg.solve(X[rows], y[rows]) for rows in triples), key=loss)
    assert batch.quantile_regression(level)(X, y, w)(X) == pytest.approx(best, abs=1e-10)


def test_several_quantiles_give_a_column_each():
    X, y, _, w, _ = sample(0)
    each = [batch.quantile_regression(level)(X, y, w)(X) for level in (0.1, 0.9)]
    assert pytest.approx(np.array(each)) == batch.quantile_regression((0.1, 0.9))(X, y, w)(X).T


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_fits_ignore_units_offsets_and_useless_columns(algorithm):
    X, y, _, w, _ = sample(0)
    X[:, 0] = 1
    expected = algorithm(X, y, w)(X)
    for rows in (X * [1, 1e-8, 1e8], X[:, [0, 1, 1, 2]], np.column_stack([X, np.zeros(40)])):
        assert algorithm(rows, y, w)(rows) == pytest.approx(expected)
    assert algorithm(X, y * 1e-12, w * 1e-12)(X) * 1e12 == pytest.approx(expected)
    far = np.add(X, [0, 1e9, 0])
    assert algorithm(far, y + 1e9, w)(far) - 1e9 == pytest.approx(expected, abs=1e-4)


def test_a_wild_target_does_not_blur_quantile_regression():
    X, y, _, w, _ = sample(0)
    y[0] = 1e3
    expected = batch.quantile_regression(0.5)(X, y, w)(X)
    y[0] = 1e9
    assert batch.quantile_regression(0.5)(X, y, w)(X) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_fits_to_almost_nothing(algorithm):
    X, y, _, w, _ = sample(0)
    assert not algorithm(X, y, 0 * w)(X).any()
    assert not algorithm(0 * X, y, w)(X).any()
    assert not algorithm(X, 0 * y, w)(X).any()
    assert not algorithm(X[:0], y[:0], w[:0])(X).any()
    assert algorithm(X[:2], y[:2], w[:2])(X[:2]) == pytest.approx(y[:2])


def test_an_estimator_gets_the_tags_as_weights():
    X, y, x, w, tags = sample(0)
    options = {"weights": w, "tags": tags, "seed": 0}
    algorithm = batch.from_estimator(LinearRegression(fit_intercept=False))
    found = batch.jackknife_plus(X, y, x, algorithm=algorithm, **options)
    assert found.to_dict() == pytest.approx(batch.jackknife_plus(X, y, x, **options).to_dict())


def test_a_pipeline_gets_them_under_its_own_keyword():
    X, y, _, w, _ = sample(0)
    pipeline = make_pipeline(Ridge(alpha=2, fit_intercept=False))
    algorithm = batch.from_estimator(pipeline, weight_argument="ridge__sample_weight")
    assert algorithm(X, y, w)(X) == pytest.approx(ridge(X, y, w)(X))


def test_an_earlier_fit_is_neither_used_nor_changed():
    X, y, _, w, _ = sample(0)
    fresh, used = (
        GradientBoostingRegressor(n_estimators=5, warm_start=True, random_state=0) for _ in range(2)
    )
    before = used.fit(X, -y).predict(X)
    fits = [batch.from_estimator(estimator)(X, y, w)(X) for estimator in (fresh, used)]
    assert np.array_equal(*fits)
    assert np.array_equal(used.predict(X), before)


def test_an_estimator_need_not_come_from_scikit_learn():
    class Mean:
        def fit(self, X, y, sample_weight):
            self.mean = np.average(y, weights=sample_weight)

        def predict(self, X):
            return [self.mean] * len(X)

    estimator = Mean()
    assert batch.from_estimator(estimator)([[0], [0]], [0, 4], [1, 3])([[0]]) == [3]
    assert not vars(estimator)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: batch.from_estimator(Ridge), "must be an instance"),
        (lambda: batch.from_estimator(KNeighborsRegressor()), "fit takes no 'sample_weight'"),
        (lambda: batch.quantile_regression(95), r"quantile must be in \(0, 1\), got 95"),
        (lambda: batch.quantile_regression([]), "at least one level"),
        (lambda: batch.least_squares([1, 2], [1, 2], [1]), "one length, got 2, 2, 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
