"""Normal mixtures as a textbook has them: plain EM, and kernels summed over all values."""

import numpy as np


def normal_density(x, mean, sd):
    return np.exp(-(((x - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))


def joint(values, weights, means, sds):
    """A row for each component."""
    weights, means, sds = (np.reshape(column, (-1, 1)) for column in (weights, means, sds))
    return weights * normal_density(values, means, sds)


def posteriors(values, *mixture):
    both = joint(values, *mixture)
    return both / both.sum(axis=0)


def log_likelihood(values, *mixture):
    return np.log(joint(values, *mixture).sum(axis=0)).sum()


def em(values, mixture, steps):
    for _ in range(steps):
        z = posteriors(values, *mixture)
        means = z @ values / z.sum(axis=1)
        variances = (z * (values - means[:, None]) ** 2).sum(axis=1) / z.sum(axis=1)
        mixture = z.mean(axis=1), means, np.sqrt(variances)
    return np.array(mixture)


def silverman(values):
    spread = np.subtract(*np.percentile(values, [75, 25])) / 1.34
    return 0.9 * min(values.std(ddof=1), spread) * len(values) ** -0.2


def kernel_densities(points, values, z, bandwidth):
    return z @ normal_density(points, values[:, None], bandwidth) / len(values)
