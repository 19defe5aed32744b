"""`mtl-online serve`."""

from argparse import Namespace

from mtl_online.config import Settings
from mtl_online.service.serve import serve


def run(settings: Settings, args: Namespace) -> int:
    serve(settings)
    return 0
