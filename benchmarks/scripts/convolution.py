"""A small convolutional network, trained by plain NumPy with patches gathered into columns."""

import numpy as np

rng = np.random.default_rng(0)
labels = rng.integers(0, 10, 1024)
images = rng.random((10, 1, 8, 8))[labels] + 0.3 * rng.standard_normal((1024, 1, 8, 8))


def patch_indices(channels, side):
    c, i, j, y, x = np.indices((channels, 3, 3, side, side)).reshape(5, channels * 9, -1)
    return slice(None), c, i + y, j + x


class Layer:
    def __init__(self, *shape):
        self.weights = rng.uniform(-1, 1, shape) / np.sqrt(shape[1])
        self.mean, self.square = np.zeros(shape), np.zeros(shape)

    def update(self, gradient):
        self.mean = 0.9 * self.mean + 0.1 * gradient
        self.square = 0.99 * self.square + 0.01 * np.power(gradient, 2)
        self.weights = self.weights - 1e-3 * self.mean / (np.sqrt(self.square) + 1e-4)


class Convolution(Layer):
    def forward(self, x):
        padded = np.pad(x, ((0, 0), (0, 0), (1, 1), (1, 1)))
        self.shape, self.where = padded.shape, patch_indices(*x.shape[1:3])
        self.columns = padded[self.where].transpose(1, 2, 0).reshape(self.weights.shape[1], -1)
        self.out = self.weights.dot(self.columns)
        return np.maximum(self.out, 0).reshape(-1, 8, 8, len(x)).transpose(3, 0, 1, 2)

    def backward(self, change):
        change = change.transpose(1, 2, 3, 0).reshape(self.out.shape) * np.where(self.out > 0, 1, 0)
        columns, padded = self.weights.T.dot(change), np.zeros(self.shape)
        self.update(change.dot(self.columns.T))
        np.add.at(padded, self.where, columns.reshape(len(columns), 64, -1).transpose(2, 0, 1))
        return padded[:, :, 1:-1, 1:-1]


first, second, last = Convolution(8, 9), Convolution(16, 72), Layer(10, 1024)
for _ in range(12):
    for start in range(0, 1024, 64):
        wanted = np.eye(10)[labels[start : start + 64]]
        features = second.forward(first.forward(images[start : start + 64])).reshape(64, -1)
        scores = features.dot(last.weights.T)
        chances = np.exp(scores - np.max(scores, axis=1, keepdims=True))
        chances /= np.sum(chances, axis=1, keepdims=True)
        error = (chances - wanted) / 64
        first.backward(second.backward(error.dot(last.weights).reshape(64, 16, 8, 8)))
        last.update(error.T.dot(features))
print(np.mean(np.argmax(chances, axis=1) == labels[-64:]))
