"""Prints the accuracy tables of docs/decoder.md."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.accuracy.data import eegmmidb_folders, prior_of, read_eegmmidb, read_openbci
from benchmarks.accuracy.runs import Results, Runs
from benchmarks.accuracy.tables import report
from mtl_online.errors import MtlError


def measure(
    data: Path, n_subjects: int | None, n_repeats: int, peers: bool
) -> tuple[list[Results], Results]:
    """The results of each eegmmidb subject, and of the OpenBCI one."""
    subjects = [read_eegmmidb(folder) for folder in eegmmidb_folders(data)]
    summaries = [subject.summary() for subject in subjects]
    results = []
    for at, subject in enumerate(subjects[:n_subjects]):
        print(f"eegmmidb subject {at + 1} of {len(subjects[:n_subjects])}", file=sys.stderr)
        others = subjects[:at] + subjects[at + 1 :] if peers else []
        runs = Runs(subject, prior_of(summaries[:at] + summaries[at + 1 :]), others, at, n_repeats)
        runs.sides()
        runs.three_channels()
        runs.class_sets()
        runs.controls()
        results.append(runs.results)
    print("openbci-xdf", file=sys.stderr)
    runs = Runs(read_openbci(data), prior_of(summaries), subjects if peers else [], 0, n_repeats)
    runs.sides()
    return results, runs.results


def _count(text: str) -> int:
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError("give a whole number, 1 or more")
    return int(text)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds eegmmidb/ and openbci-xdf/")
    parser.add_argument("--subjects", type=_count, help="decode only the first few of eegmmidb")
    parser.add_argument("--repeats", type=_count, default=10, help="random draws for each subject")
    parser.add_argument("--no-peers", action="store_true", help="the peers take most of the time")
    options = parser.parse_args(arguments)
    try:
        with threadpool_limits(1):  # the matrices are small, and threads only slow them down
            found = measure(options.data, options.subjects, options.repeats, not options.no_peers)
    except MtlError as error:
        print(error, file=sys.stderr)
        return 1
    print("\n".join(report(*found)))
    return 0


if __name__ == "__main__":
    sys.exit(main())
