"""Teach the running daemon a person's earlier recording, one trial at a time.

python calibrate_recording.py S001R04.edf T1=left T2=right
"""

import argparse

import mne

from mtl_online.client import Client, RefusedError

LEAD_IN_S = 4.0  # the signal before a cue settles the filters

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", help="a recording that MNE reads, with the cues as annotations")
parser.add_argument("cues", nargs="+", metavar="MARKER=CLASS")
parser.add_argument("--control", default="tcp://127.0.0.1:5557")
args = parser.parse_args()

labels = dict(cue.rsplit("=", 1) for cue in args.cues)
raw = mne.io.read_raw(args.file, verbose="error").pick("eeg")
rate_hz = raw.info["sfreq"]
cues = [note for note in raw.annotations if note["description"] in labels]
if not cues:
    parser.error(f"the file's markers are {sorted(map(str, set(raw.annotations.description)))}")

with Client(control=args.control, topics=()) as bci:
    end_s = bci.status().window_s[1]
    for note in cues:
        cue = round((note["onset"] - raw.first_time) * rate_hz)
        start = max(0, cue - round(LEAD_IN_S * rate_hz))
        samples = raw.get_data(start=start, stop=cue + round(end_s * rate_hz) + 1).T
        try:
            change = bci.calibrate(
                labels[note["description"]],
                samples,
                cue_index=cue - start,
                rate_hz=rate_hz,
                channels=raw.ch_names,
            )
            print(f"{note['onset']:.1f} s: learnt, {change.n_learned} in the model")
        except RefusedError as error:
            print(f"{note['onset']:.1f} s: skipped, {error.message}")
