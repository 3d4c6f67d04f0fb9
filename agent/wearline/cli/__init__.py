"""One module per command: it parses, calls and prints."""

import os

# Before numpy loads: the arrays are small, and a pool of BLAS threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
