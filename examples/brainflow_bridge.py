"""Stream a BrainFlow board (OpenBCI, Unicorn and others) over LSL, for `mtl-online serve`.

python brainflow_bridge.py --board GANGLION_BOARD --serial-port COM3 --labels C3,C4,Cz,Pz
"""

import argparse
import time

import pylsl
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--board", default="SYNTHETIC_BOARD", choices=BoardIds.__members__, metavar="ID"
)
parser.add_argument("--serial-port", default="")
parser.add_argument("--labels", help="where the electrodes are (default: the board's own layout)")
parser.add_argument("--name", default="BrainFlow", help="of the LSL stream")
args = parser.parse_args()

board_id = BoardIds[args.board].value
layout = BoardShim.get_board_descr(board_id)
rows = layout["eeg_channels"]
labels = (args.labels or layout.get("eeg_names", "")).split(",")
if len(labels) != len(rows):
    parser.error(f"this board has {len(rows)} EEG channels: name them all with --labels")

source_id = f"brainflow-{args.board}-{args.serial_port}"
info = pylsl.StreamInfo(args.name, "EEG", len(rows), layout["sampling_rate"], "float32", source_id)
info.set_channel_labels(labels)
info.set_channel_types("EEG")
info.set_channel_units("microvolts")

settings = BrainFlowInputParams()
settings.serial_port = args.serial_port
board = BoardShim(board_id, settings)
board.prepare_session()
try:
    board.start_stream()
    outlet = pylsl.StreamOutlet(info)
    print(f'Streaming "{args.name}". Ctrl-C stops it.', flush=True)
    while True:
        data = board.get_board_data()
        if data.size:
            # BrainFlow stamps samples in Unix time, and LSL has a clock of its own.
            times = data[layout["timestamp_channel"]] + (pylsl.local_clock() - time.time())
            outlet.push_chunk(data[rows].T.tolist(), times.tolist())
        time.sleep(0.02)
except KeyboardInterrupt:
    pass
finally:
    board.release_session()
