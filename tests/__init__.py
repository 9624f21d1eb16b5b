import os

# The test workers already fill the cores, and BLAS threads would only wait for each other. NumPy reads this on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
