"""How kernels are compiled. This is the only package that uses the internals of Numba and llvmlite."""
