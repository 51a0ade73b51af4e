"""What a design is asked to achieve, and the independent check that it does.

``__init__.pyi`` lists the goals of `sofdesign.tune`. They are imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
