import numpy as np

from wearline.health.trend import MOST_POINTS, Trend, TrendPoint, is_news


def test_a_whole_life_is_kept_evenly_in_few_points_with_its_peaks():
    trend, noise = Trend(), np.random.default_rng(0).normal(0, 0.005, 50000)
    for hour in range(50000):
        hi = hour / 60000 + (0.6 if 20000 <= hour < 20003 else 0) + abs(noise[hour])
        if is_news(trend.points[-1] if trend.points else None, hour, hi):
            trend.add(TrendPoint("", hour, hi))
    ages = [point.age_h for point in trend.points]
    assert len(ages) == MOST_POINTS
    assert (ages[0], 20000 in ages) == (0, True)
    assert np.diff([*ages, 50000]).max() < 500
