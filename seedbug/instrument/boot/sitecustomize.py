"""Starts measuring in a child process, then hands over to any other `sitecustomize`.

Any Python may run this file, even one that is too old for seedbug or does not have it installed.
"""

import os
import sys


def _measure(package, manifest):  # type: (str, str) -> None
    if "seedbug" not in sys.modules:
        loading = sys.modules["_frozen_importlib_external"]
        spec = loading.spec_from_file_location("seedbug", os.path.join(package, "__init__.py"))
        sys.modules["seedbug"] = sys.modules["_frozen_importlib"].module_from_spec(spec)
        spec.loader.exec_module(sys.modules["seedbug"])
    from seedbug.instrument.measuring import start_in_child

    start_in_child(manifest)


def _manifest():  # type: () -> str | None
    """If the parent gave this process an environment of its own, put back exactly that one."""
    if "SEEDBUG_ONCE" not in os.environ:
        return os.environ.get("SEEDBUG_MANIFEST")
    if "SEEDBUG_ONCE_PATH" in os.environ:
        os.environ["PYTHONPATH"] = os.environ.pop("SEEDBUG_ONCE_PATH")
    else:
        os.environ.pop("PYTHONPATH", None)
    return os.environ.pop("SEEDBUG_ONCE")


def _main():  # type: () -> None
    here = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [entry for entry in sys.path if entry != here]
    sys.path_importer_cache.pop(here, None)
    manifest = _manifest()
    if sys.hexversion >= 0x030B0000 and manifest:
        _measure(os.path.dirname(os.path.dirname(here)), manifest)
    own = sys.modules.pop("sitecustomize")
    try:
        __import__("sitecustomize")
    except ImportError as error:
        sys.modules["sitecustomize"] = own
        if getattr(error, "name", "sitecustomize") != "sitecustomize":
            raise


_main()
