"""LU, Cholesky and QR, and the solvers on them."""
