"""One module per command: it parses, calls and prints."""

import importlib
import os
import sys

# Before numpy loads: the arrays are small, and a pool of BLAS threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# structlog loads rich if it can, for tracebacks that the agent never prints: 5 MB for nothing.
if "rich" not in sys.modules:
    sys.modules["rich"] = None  # type: ignore[assignment]  # Makes importing it fail.
    importlib.import_module("structlog")
    del sys.modules["rich"]
