"""Keeping estimators equal in the output when they are equal by theorem."""

import numpy as np

from seqimpute.core.arrays import Floats


def settle_rounding(plugin: Floats, imputation: Floats) -> Floats:
    """The imputation estimates, made equal to plug-in where they differ only by rounding."""
    return np.where(abs(imputation - plugin) < 1e-9 * plugin, plugin, imputation)
