"""What the console's tests share."""

from mtl_online.rig.demo import free_addresses
from tests.lab import until

MARKUP = "<b>amp</b>"


def start_console(lab, addresses, url=None):
    """The console's process and its URL, once it has printed that."""
    url = url or free_addresses(1)[0].replace("tcp", "http") + "/"
    flags = ("--pub", addresses[0], "--control", addresses[1], "--port", port_of(url))
    console = lab.command("console", *flags)
    until(lambda: url in console.log, "the console's URL")
    return console, url


def port_of(url):
    return int(url.rstrip("/").rpartition(":")[2])
