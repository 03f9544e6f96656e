executable('digests', 'digests.c', dependencies: kernels)
