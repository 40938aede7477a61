"""The commands. Only this package prints or sets an exit status."""

import os
import sys

ADJUSTED, NOT_SOLVED, BAD_INPUT, TEST_FAILED = 0, 1, 2, 3

# The solver works on thousands of small blocks. BLAS threads gain next to nothing on those, and
# on a busy machine their waiting for each other costs several times the work itself.
if "numpy" not in sys.modules and "OMP_NUM_THREADS" not in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
