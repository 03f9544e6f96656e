"""A mixture of Gaussians in the plane, by expectation and maximisation, one sample at a time."""

import math

import numpy as np

rng = np.random.default_rng(0)
points = np.concatenate([rng.standard_normal((50, 2)) + x for x in ([0, 0], [5, 1], [1, 6])])


def densities(mean, covariance):
    determinant, found = np.linalg.det(covariance), np.zeros(len(points))
    for i, point in enumerate(points):
        scale = 1.0 / (math.pow(2.0 * math.pi, 1.0) * math.sqrt(determinant))
        offset = point - mean
        found[i] = scale * math.exp(-0.5 * offset.dot(np.linalg.pinv(covariance)).dot(offset))
    return found


means, covariances, priors = list(points[::50]), [np.eye(2)] * 3, np.ones(3) / 3
for _ in range(60):
    weighted = np.array([densities(*x) for x in zip(means, covariances, strict=True)]).T * priors
    shares = weighted / np.expand_dims(np.sum(weighted, axis=1), axis=1)
    for k in range(3):
        share = shares[:, k : k + 1]
        means[k] = (share * points).sum(axis=0) / share.sum()
        covariances[k] = (points - means[k]).T.dot((points - means[k]) * share) / share.sum()
    priors = shares.sum(axis=0) / len(points)
print(np.array(means))
