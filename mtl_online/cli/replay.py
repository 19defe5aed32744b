"""`mtl-online replay`."""

import json
import sys
from argparse import Namespace
from pathlib import Path

from mtl_online.config import Settings
from mtl_online.describe import printable, summary, trial_line
from mtl_online.offline.replay import replay_files
from mtl_online.protocol import Sequencer


def _expanded(pattern: Path) -> list[Path]:
    """Windows shells leave wildcards to the program."""
    if pattern.exists() or "*" not in pattern.name:
        return [pattern]
    return sorted(pattern.parent.glob(pattern.name)) or [pattern]


def run(settings: Settings, args: Namespace) -> int:
    paths = [path for pattern in args.files for path in _expanded(pattern)]
    replay, results = replay_files(paths, settings)
    sequencer, seen = Sequencer(), []
    for result in results:
        fields = sequencer.stamp(result, replay.time)
        seen.append(fields)
        line = json.dumps({"topic": result.topic, **fields})
        print(line if settings.as_json else printable(trial_line(fields)))
    words = sys.stderr if settings.as_json else sys.stdout
    print(summary(seen), file=words)
    for notice in replay.notices():
        print(printable(f"Warning ({notice.code}): {notice.message}"), file=words)
    return 0
