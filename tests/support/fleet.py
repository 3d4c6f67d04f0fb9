"""Made-up fleets whose paths follow the learnt model's own assumptions."""

from dataclasses import replace

import numpy as np

from wearline.studies.runs import Run

ONE_MODE = ((100.0, (1.0, -0.6, 0.3)),)  # The median life, and each sensor's whole rise.
TWO_MODES = (*ONE_MODE, (140.0, (0.2, 0.7, -0.9)))


def fleet(count, seed, modes=ONE_MODE, rate=0.03, duty=None, noise=0.05):
    """`duty` is None, "steps" for three noisy operating points, or "smooth"."""
    random, runs = np.random.default_rng(seed), []
    for unit in range(count):
        median_h, rises = modes[unit % len(modes)]
        life_h = median_h * np.exp(random.normal(0, 0.2))
        ages_h = np.arange(life_h, 0, -2.0)[::-1]
        own = rate * np.exp(random.normal(0, 0.2))
        worn = np.expm1(own * ages_h) / np.expm1(own * life_h) if rate else ages_h / life_h
        start, end = random.normal(0, 0.05, 3), random.normal(rises, 0.04)
        values = start + np.outer(worn, end - start) + random.normal(0, noise, (ages_h.size, 3))
        columns = {}
        if duty:
            steps = random.choice([10.0, 20.0, 45.0], ages_h.size)
            load = steps if duty == "steps" else random.uniform(10, 45, ages_h.size)
            values += np.outer(np.sqrt(load), [3.0, 1.0, -2.0])
            columns["load"] = load + random.normal(0, 0.01, ages_h.size)
        runs.append(Run(str(unit), ages_h, columns | dict(zip("abc", values.T, strict=True))))
    return runs


def until(run, age_h):
    """The run as it stood at an age."""
    rows = run.times_h <= age_h
    columns = {name: values[rows] for name, values in run.columns.items()}
    return replace(run, times_h=run.times_h[rows], columns=columns, failed=bool(rows.all()))


def write_table(runs, path):
    lines = [",".join(["unit", "hours", *runs[0].columns])]
    for run in runs:
        rows = np.column_stack([run.times_h, *run.columns.values()]).tolist()
        lines += [",".join([run.unit, *map(repr, row)]).replace("nan", "") for row in rows]
    path.write_text("\n".join(lines) + "\n")
    return path
