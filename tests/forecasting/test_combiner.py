import numpy as np
import pytest

from stream_stlf.forecasting.blending.combiner import Combiner

ALL = np.arange(3)


def weights(combiner, hour, present=ALL):
    return combiner.weights(np.full(48, hour), present)


def score(combiner, hour, actual, forecasts):
    predictions = np.tile(np.array(forecasts, float)[:, None], 48)
    present = np.flatnonzero(np.isfinite(forecasts))
    blend = (weights(combiner, hour, present) * predictions[present]).sum(axis=0)
    combiner.update(hour, actual, predictions, blend)
    return blend[0]


def test_the_printed_rule_gives_an_example_worked_from_the_paper():
    combiner = Combiner.start(np.array([0.25, 0.25, 0.5]), printed=True)
    # Equation (11): 0.25 * 98 + 0.25 * 106 + 0.5 * 102 = 102. The blend's error of 2 makes the variance 4.
    assert score(combiner, 13, 100, [98, 106, 102]) == pytest.approx(102)
    # Equation (8): 0.25 e^(-4/8), 0.25 e^(-36/8), 0.5 e^(-4/8) = 0.151633, 0.002777, 0.303265, of 0.457675 in all.
    assert weights(combiner, 13)[:, 0] == pytest.approx([0.331310, 0.006068, 0.662621], abs=1e-5)
    # The next day: 0.331310 * 110 + 0.006068 * 100 + 0.662621 * 113 = 111.927, so the variance is (4 + 3.714) / 2.
    assert score(combiner, 13, 110, [110, 100, 113]) == pytest.approx(111.927, abs=1e-3)
    # 0.331310, 0.006068 e^(-100/7.714), 0.662621 e^(-9/7.714) = 0.331310, 0.000000, 0.206332.
    assert weights(combiner, 13)[:, 0] == pytest.approx([0.61623, 0, 0.38377], abs=1e-4)
    assert weights(combiner, 14)[:, 0] == pytest.approx([0.25, 0.25, 0.5])


def feed(combiner, days, sizes_at, seed=0):
    rng = np.random.default_rng(seed)
    for hour in list(range(24)) * days:
        score(combiner, hour, 0, np.array(sizes_at(hour)) * rng.standard_normal(3))


def test_the_default_rule_blends_predictors_that_err_independently():
    combiner = Combiner.start(np.ones(3), printed=False)
    feed(combiner, 60, lambda hour: [1, 1.4, 5])
    assert weights(combiner, 0)[:, 0] == pytest.approx([0.64, 0.33, 0.03], abs=0.12)  # inverse variances


def test_a_predictor_that_was_hopeless_comes_back():
    combiner = Combiner.start(np.ones(3), printed=False)
    feed(combiner, 60, lambda hour: [1, 1, 100])
    assert 0 < weights(combiner, 0)[2, 0] < 0.05
    feed(combiner, 21, lambda hour: [3, 3, 1])
    assert weights(combiner, 0)[2, 0] > 0.5


def test_each_hour_of_the_day_has_its_own_posterior():
    combiner = Combiner.start(np.ones(3), printed=False)
    feed(combiner, 40, lambda hour: [1, 3, 3] if hour < 12 else [3, 1, 3])
    assert weights(combiner, 6)[:, 0].argmax() == 0
    assert weights(combiner, 18)[:, 0].argmax() == 1


@pytest.mark.parametrize("printed", [False, True])
def test_a_missing_predictor_leaves_weights_that_sum_to_one(printed):
    combiner = Combiner.start(np.ones(3), printed)
    feed(combiner, 3, lambda hour: [1, np.nan, 2])
    assert weights(combiner, 5, np.array([0, 2])).sum(axis=0) == pytest.approx(1)
    assert np.isfinite(weights(combiner, 5)).all()


def test_evidence_of_another_shape_is_refused_rather_than_added_to_past_its_end():
    combiner = Combiner.start(np.ones(3), printed=False)
    with pytest.raises(ValueError, match="other predictors"):
        combiner.update(0, 1.0, np.ones((2, 48)), np.ones(48))
