"""Run these from a clone, as in `python -m benchmarks.kernel`. docs/performance.md holds their figures."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
