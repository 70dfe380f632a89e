import numpy as np

from app.analysis.frames import counts_of


def test_counts_are_means_that_saturate_and_never_pass_for_missing():
    samples = np.array([[1, 2, np.nan, 0, 1e9, 1e9, -np.inf, 0, -0.3, -0.3]], np.float32)
    counts = np.frombuffer(counts_of(samples, 2), "<i2")
    assert counts.tolist() == [6, -32768, 32767, -32767, -1]
