"""Settings for all the tests, and the mark that keeps some of a test's cases for the long suite."""

import gc
import os
from fnmatch import fnmatchcase

import pytest

from foamrun.model.runtime.garbage import LATER_SWEEPS

# The tests run on every core at once, so further BLAS threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses among the tests
def pytest_collection_modifyitems(config, items):
    """Mark as long each case whose id fits none of the patterns in its test's `usually` mark."""
    is_used = {}
    for item in items:
        if mark := item.get_closest_marker("usually"):
            fitting = {each for each in mark.args if fnmatchcase(item.callspec.id, each)}
            for pattern in mark.args:
                key = item.originalname, pattern
                is_used[key] = is_used.get(key, False) or pattern in fitting
            if not fitting:
                item.add_marker(pytest.mark.long)
    is_narrowed = config.getoption("lf", False) or any("[" in each for each in config.args)
    if not is_narrowed and (unused := [key for key, used in is_used.items() if not used]):
        raise pytest.UsageError(f"no case fits these patterns of `usually`: {unused}")


def pytest_collection_finish():
    """Spare the garbage collector from going through thousands of tests again and again."""
    gc.freeze()
    gc.set_threshold(LATER_SWEEPS)
