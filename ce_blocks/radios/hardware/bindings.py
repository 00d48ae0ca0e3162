"""Loading the drivers' Python bindings, which come from the system and not from pip."""

import contextlib
import importlib
import io
from types import ModuleType

import numpy as np

from ce_blocks.errors import LinkError

# For each driver: the module to import, and the Debian packages that provide it.
_BINDINGS = {
    "gnuradio": ("gnuradio.gr", "gnuradio"),
    "uhd": ("uhd", "python3-uhd uhd-host"),
    "soapy": ("SoapySDR", "python3-soapysdr soapysdr-module-all"),
}


def load(driver: str) -> ModuleType:
    """The binding, or a ``LinkError`` with the commands that install it."""
    name, packages = _BINDINGS[driver]
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # NumPy prints a traceback of its own for an old module
            module = importlib.import_module(name)
        # pybind11 before 2.12 loads under NumPy 2, and then misreads arrays. UHD 4.7 and older carry one.
        if driver == "uhd" and not np.__version__.startswith("1.") and _uhd_version(module) < (4, 8):
            raise ImportError("numpy")
        return module
    except ModuleNotFoundError as error:
        if name.startswith(error.name or ""):
            cause = f"the {name} binding is not installed for this Python"
        else:
            cause = f"{name}: {error}"
    except (ImportError, AttributeError, SystemError, ValueError) as error:
        if any(word in str(error).lower() for word in ("numpy", "_array_api", "multiarray")):
            cause = f"the {name} binding was built for another NumPy than {np.__version__}"
        else:
            cause = f"{name}: {error}"
    raise LinkError(
        f"{cause}. On Debian or Ubuntu, from a clone:\n"
        f"    sudo apt install {packages} python3-venv\n"
        f"    make hardware    # /usr/bin/python3 -m venv --system-site-packages, then pip install . 'numpy<2'\n"
        f"    .venv-hardware/bin/ce-blocks    # is then the command to use"
    )


def _uhd_version(uhd: ModuleType) -> tuple[int, ...]:
    text = uhd.get_version_string() if hasattr(uhd, "get_version_string") else "0.0"
    return tuple(int(part) for part in text.split(".")[:2])
