"""What the virtual device cannot reach: a binding that is absent, or was built for another NumPy."""

import sys

import pytest

from ce_blocks.errors import LinkError
from ce_blocks.radios.hardware import bindings


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("raise ModuleNotFoundError(name='SoapySDR')", "not installed for this Python"),
        ("raise ImportError('numpy.core.multiarray failed to import')", "built for another NumPy"),
        ("raise ImportError('libSoapySDR.so.0.8: cannot open')", "libSoapySDR.so.0.8"),
    ],
)
def test_a_binding_that_does_not_load_gets_the_install_commands(tmp_path, monkeypatch, source, reason):
    (tmp_path / "SoapySDR.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "SoapySDR", raising=False)
    with pytest.raises(LinkError, match=f"(?s){reason}.*apt install python3-soapysdr.*make hardware"):
        bindings.load("soapy")
