import os

# Idle BLAS threads spin, and would take a core from the code under test.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"
