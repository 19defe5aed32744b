"""`mtl-online doctor`."""

from argparse import Namespace

from mtl_online.config import Settings
from mtl_online.describe import printable
from mtl_online.errors import UsageError
from mtl_online.service.doctor import examine


def run(settings: Settings, args: Namespace) -> int:
    if not 1 <= args.seconds <= 120:
        raise UsageError("bad --seconds: give from 1 to 120")
    failures = 0
    for check in examine(settings, args.seconds):
        print(printable(f"{check.verdict:<5} {check.subject:<11} {check.message}"), flush=True)
        failures += check.verdict == "FAIL"
    print(f"Not ready: {failures} to mend." if failures else "Ready.")
    return 1 if failures else 0
