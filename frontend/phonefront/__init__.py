"""Phonefront: a plugin-based speech frontend that tells you whether your idea helps.

The public API is `__all__` here, and in the modules `dsp`, `stats`, `hmm`, `simd`, `estimators`,
`torch` and `testing`. Each name is imported on first use, so that the command line starts at once.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
