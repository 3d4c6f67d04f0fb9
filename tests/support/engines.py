"""A made-up fleet of engines that breaks the learnt model's assumptions, as real fleets do.

The core or the fan wears out. The two move the same sensors, some in opposite directions, along
curves of different shape, and the fan's lives have a long tail. Each is two faults, of flow and of
efficiency, that grow at their own rates. An engine that starts more worn fails sooner.
"""

import numpy as np

from wearline.studies.runs import Run

# What each of the two faults does to each sensor, where the noise is 2.
CORE = np.array(
    [
        [4, 3.5, 6, -5, 5, -8, 7, -6, 5, -9, 5, 4, -5, -5],
        [4, 3.5, 6, -5, 1, 18, 7, -6, 1, 19, 5, 4, -4, -4],
    ]
)
FAN = np.array(
    [
        [3, 4, 5, 22, 14, 12, 6, 26, 14, 12, -6, 4, 6, 6],
        [3, 3, 5, 6, 2, 6, 6, 8, 2, 7, -1, 4, 1, 1],
    ]
)
REGIMES = 6
GAINS, LEVELS = np.random.default_rng(0).normal([[[1]], [[0]]], [[[0.15]], [[100]]], (2, 6, 14))


def engines(count, seed):
    """Runs to failure. `duty` is the regime; `ratio` and `bypass` are read in coarse steps."""
    random, runs = np.random.default_rng(seed), []
    for unit in range(count):
        fan, luck = random.random() < 0.45, random.normal()
        life_h = 150 + 140 * np.exp(0.5 * luck) if fan else 200 * np.exp(0.21 * luck)
        ages_h = np.arange(1.0, life_h)
        power, bend = (1.0, 4.5) if fan else (1.5, 2.8)
        powers = power + random.uniform(-0.1, 0.1, 2)
        bends = bend * np.exp(random.normal(0, 0.1) + random.normal(0, 0.12, 2))
        grown = np.expm1(bends * (ages_h[:, None] / ages_h[-1]) ** powers) / np.expm1(bends)
        initial = 0.15 - 0.04 * luck + random.normal(0, 0.05) + random.normal(0, 0.03, 2)
        faults = grown * (1 + random.uniform(-0.8, 0.8) * np.array([1, -1])) * (1 - initial.mean())
        values = initial @ CORE + faults @ (FAN if fan else CORE) + random.normal(0, 0.2, 14)
        duty = random.integers(REGIMES, size=ages_h.size)
        values = (values + random.normal(0, 2, values.shape)) * GAINS[duty] + LEVELS[duty]
        ratio = random.uniform(-0.3, 0.3) + fan * faults @ [1.2, 0.4]
        bypass = fan * random.uniform(-5, 0) * (1 - grown[:, 0])
        columns = {
            "duty": duty.astype(float),
            "ratio": np.round(random.normal(ratio, 0.04)),
            "bypass": np.round(np.minimum(0, random.normal(bypass, 0.25))),
        }
        columns |= {f"s{index}": each for index, each in enumerate(values.T)}
        runs.append(Run(str(unit), ages_h, columns))
    return runs
