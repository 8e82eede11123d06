import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def hills():
    """Make seeded positions in a 1000 m square, and a smooth field on them."""

    def make(count, noise=0.0, seed=0):
        random = np.random.default_rng(seed)
        xy = random.uniform(0, 1000, (count, 2))
        x, y = xy.T
        field = 50 + 10 * np.sin(x / 170) * np.cos(y / 210) + 4 * np.sin((x - y) / 120)
        return xy, field + random.normal(0, noise, count)

    return make


@pytest.fixture
def table(tmp_path, monkeypatch):
    """Write samples as a CSV file in the working folder, which is a scratch one."""
    monkeypatch.chdir(tmp_path)

    def write(name, xy, **columns):
        pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], **columns}).to_csv(name, index=False)
        return name

    return write
