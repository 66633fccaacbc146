"""What rounding does to estimators that are equal by theorem."""

import numpy as np

from seqimpute.core.arrays import Floats


def settle_rounding(plugin: Floats, imputation: Floats) -> Floats:
    """The imputation estimates, but where only rounding parts them from plug-in, those."""
    return np.where(abs(imputation - plugin) < 1e-9 * plugin, plugin, imputation)
