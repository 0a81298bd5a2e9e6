"""Imported by the workers' template alone: it loads all that each worker would."""

import gc
from contextlib import suppress
from importlib import import_module

gc.disable()
# Whatever fails here fails again in a worker, which reports it.
with suppress(Exception):
    import_module("mnnoma.sweep.execution.worker").load_kernels()
    import_module("mnnoma.sweep.execution.guard")
    import_module("distributed.versions").get_versions()
gc.freeze()  # or each worker's collector would copy the shared pages
gc.enable()
