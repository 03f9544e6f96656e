"""The eigenvalues of Grcar's matrix over many stochastic runs, across its pseudospectra."""

import warnings

import numpy as np

import lowprec as lp

from plotting import new_axes, save

n, runs = 32, 60
# It is transposed, because rounding errors that keep to its Hessenberg form do far less harm.
a = lp.gallery.grcar(n).T
axes = new_axes(
    f"Grcar's matrix of order {n}: {runs} runs of eigvals, and its ε-pseudospectra",
    "real part",
    "imaginary part",
)

warnings.simplefilter("ignore", lp.linalg.LinAlgWarning)  # the errors are the subject here
lp.seed(0)
for dtype, colour in [(lp.bfloat16_sr, "tab:orange"), (lp.fp16_sr, "tab:blue")]:
    values = lp.linalg.eigvals(np.broadcast_to(a, (runs, n, n)).astype(dtype)).astype(complex)
    axes.plot(values.real.ravel(), values.imag.ravel(), ".", c=colour, ms=2, label=dtype.__name__)
true = np.linalg.eigvals(a)
axes.plot(true.real, true.imag, "k+", label="float64")

# A point is an eigenvalue of a matrix within ε of A if A - zI has a singular value under ε.
x, y = np.meshgrid(np.linspace(-0.8, 2.8, 50), np.linspace(0, 3.2, 40))
least = np.linalg.svdvals(a - (x + 1j * y)[..., None, None] * np.eye(n))[..., -1]
contours = axes.contour(
    x, y, np.log10(least), [-4, -3, -2, -1], colors="0.3", linewidths=0.8, linestyles="-"
)
axes.clabel(contours, fmt=lambda power: f"ε = 1e{power:.0f}", fontsize=8)
axes.set(xlim=(-0.8, 3.4), ylim=(0, 3.2))
save(axes)
