"""Starts measuring in a child process, then hands over to any other `sitecustomize`.

Any Python may run this file, even one that is too old for seedbug or does not have it installed.
"""

import os
import sys


def _measure(package):  # type: (str) -> None
    if "seedbug" not in sys.modules:
        loading = sys.modules["_frozen_importlib_external"]
        spec = loading.spec_from_file_location("seedbug", os.path.join(package, "__init__.py"))
        sys.modules["seedbug"] = sys.modules["_frozen_importlib"].module_from_spec(spec)
        spec.loader.exec_module(sys.modules["seedbug"])
    from seedbug.instrument.measuring import start_in_child

    start_in_child(os.environ["SEEDBUG_MANIFEST"])


def _main():  # type: () -> None
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [entry for entry in sys.path if entry != here]
    sys.path_importer_cache.pop(here, None)
    if sys.hexversion >= 0x030B0000 and "SEEDBUG_MANIFEST" in os.environ:
        _measure(os.path.dirname(os.path.dirname(here)))
    own = sys.modules.pop("sitecustomize")
    try:
        __import__("sitecustomize")
    except ImportError as error:
        sys.modules["sitecustomize"] = own
        if getattr(error, "name", "sitecustomize") != "sitecustomize":
            raise


_main()
