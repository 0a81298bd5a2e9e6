"""Settings for the whole suite."""

import os

# Tests run side by side, so a library's own threads would only compete with them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Snakemake's plugin calls scontrol at every start. Without a config, that searches the network.
os.environ["SLURM_CONF"] = os.devnull


def pytest_collection_modifyitems(items):
    """Start the long end-to-end tests first, so that no worker waits for them at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_docs.py", "test_examples.py"))
