"""The default decoder. docs/decoder.md explains it."""

from mtl_online.models.aligned.bandpower import BandpowerEncoder
from mtl_online.models.aligned.method import METHOD
from mtl_online.models.aligned.montage import N_NARROW_BANDS, aligned_plan

__all__ = ["METHOD", "N_NARROW_BANDS", "BandpowerEncoder", "aligned_plan"]
