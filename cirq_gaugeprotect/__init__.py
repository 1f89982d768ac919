"""Gauge protection by single-body terms (arXiv:2007.00668), as a Cirq plugin.

The names of this module are the public interface; the subpackages are not.
"""

import lazy_loader

from cirq_gaugeprotect import _json_resolver

# The exports are listed in __init__.pyi. They load on first use, so that the command line
# can print its help without importing Cirq.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_json_resolver.register()
