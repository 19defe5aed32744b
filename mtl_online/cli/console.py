"""`mtl-online console`: the operator's web page."""

import argparse
import threading
import webbrowser

from mtl_online.config import Settings
from mtl_online.console.server import serve


def run(settings: Settings, args: argparse.Namespace) -> int:
    """Serve the page until Ctrl-C."""

    def announce(url: str) -> None:
        print(f"The console is at {url} (Ctrl-C stops it)", flush=True)
        if args.open:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    serve(settings.pub, settings.control, settings.keys, settings.port, announce)
    return 0
