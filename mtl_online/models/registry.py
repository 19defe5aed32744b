"""The table of methods. Each is imported only when it is asked for, to keep start-up short."""

from importlib import import_module
from typing import TYPE_CHECKING

from mtl_online.errors import MtlError, listing

if TYPE_CHECKING:
    from mtl_online.models.base import Method

DEFAULT_MODEL = "aligned"

METHODS = {
    "aligned": "aligned:METHOD",
}
"""`--model` name: module in this package, and the `Method` in it."""


def method_named(name: str) -> "Method":
    if name not in METHODS:
        raise MtlError(
            f'this release has no model "{name}": it has {listing(METHODS)}', "bad_prior"
        )
    module, attribute = METHODS[name].split(":")
    method: Method = getattr(import_module(f"mtl_online.models.{module}"), attribute)
    return method
