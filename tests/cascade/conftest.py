import numpy as np
import pytest

from windsim.cascade import FokkerPlanck


@pytest.fixture(scope="session")
def equation():
    """Five octaves in which every coefficient matters and changes with the scale."""
    scales = 32.0 / 2 ** np.arange(6)
    return FokkerPlanck(
        scales=scales,
        gamma=np.linspace(1.0, 0.7, 6),
        alpha=0.5 * (scales / 32) ** 0.7,
        delta=0.08 * (scales / 32) ** 0.35,
        beta=np.linspace(0.04, 0.08, 6),
    ).validate()
