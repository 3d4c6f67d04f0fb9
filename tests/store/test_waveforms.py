import numpy as np

from wearline.store.waveforms import Waveforms


def test_the_newest_waveforms_are_kept_within_the_limit(tmp_path):
    waveforms = Waveforms(tmp_path, 10_000)
    for name, count in (("a", 1000), ("b", 1000), ("c", 1000), ("huge", 100_000)):
        waveforms.keep(name, np.ones(count), 1000)
        sizes = {each.stem: each.stat().st_size for each in (tmp_path / "waveforms").iterdir()}
        assert name in sizes
        assert sum(sizes.values()) <= 10_000
