import numpy as np
import pytest


@pytest.fixture(scope="session")
def uptake_curve():
    """Zitko's equations 2 and 4. The defaults are those of the bundled model ocm."""

    def curve(time, k1=100, k2=0.5, water=0.1, end=10):
        return k1 / k2 * water * -np.expm1(-k2 * np.minimum(time, end)) * np.exp(-k2 * np.maximum(time - end, 0))

    return curve


@pytest.fixture
def fish(uptake_curve):
    """An experiment with k1 = 140 and k2 = 0.3, and errors of 10%."""
    time = np.repeat([1.0, 2, 4, 7, 10, 11, 12, 14, 17, 20], 2)
    return {"time": time, "fish": uptake_curve(time, 140, 0.3) * np.random.default_rng(5).lognormal(0, 0.1, len(time))}
