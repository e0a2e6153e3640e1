"""Measure, calibrate and analyse IM-DD optical links.

The names listed in `__init__.pyi` are the public ones. Each is loaded when it is first used.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
