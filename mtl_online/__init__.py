"""A motor-imagery decoder that needs no calibration.

The public Python API is `mtl_online.client` and `mtl_online.offline.estimators`. Every other
module is internal and may change in any release.
"""

__version__ = "1.0.0"
