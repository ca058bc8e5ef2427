"""Leads a Python process to the trial's copy of the project, then runs any other `sitecustomize`.

Any Python may run this file, even one that is too old for seedbug or does not have it installed.
"""

import os
import sys


def _join(here):  # type: (str) -> None
    loading = sys.modules["_frozen_importlib_external"]
    path = os.path.join(os.path.dirname(here), "inside", "__init__.py")
    spec = loading.spec_from_file_location("_seedbug_trial", path)
    sys.modules[spec.name] = sys.modules["_frozen_importlib"].module_from_spec(spec)
    spec.loader.exec_module(sys.modules[spec.name])
    __import__("_seedbug_trial.joining").joining.join(here)


def _main():  # type: () -> None
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [entry for entry in sys.path if entry != here]
    sys.path_importer_cache.pop(here, None)
    if sys.hexversion >= 0x030B0000 and "SEEDBUG_TRIAL_LANE" in os.environ:
        _join(here)
    own = sys.modules.pop("sitecustomize")
    try:
        __import__("sitecustomize")
    except ImportError as error:
        sys.modules["sitecustomize"] = own
        if getattr(error, "name", "sitecustomize") != "sitecustomize":
            raise


_main()
