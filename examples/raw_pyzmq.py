"""One trial with pyzmq and msgpack alone: the pattern to port to another language."""

import argparse
import sys
import uuid

import msgpack
import zmq

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--pub", default="tcp://127.0.0.1:5556")
parser.add_argument("--control", default="tcp://127.0.0.1:5557")
parser.add_argument("--label", default="left")
args = parser.parse_args()

context = zmq.Context()
context.setsockopt(zmq.LINGER, 0)
context.setsockopt(zmq.RCVTIMEO, 5000)
messages = context.socket(zmq.SUB)
control = context.socket(zmq.REQ)
messages.connect(args.pub)
control.connect(args.control)
for name in ("prediction", "rejected", "status"):
    messages.subscribe(name)

try:
    # A status comes every second. Once a message is here, the subscriptions are known to work.
    messages.recv_multipart()
    control.send(msgpack.packb({"op": "cue", "label": args.label, "id": str(uuid.uuid4())}))
    reply = msgpack.unpackb(control.recv())
    if not reply["ok"]:
        sys.exit(reply["error"]["message"])
    while True:
        topic, body = messages.recv_multipart()
        fields = msgpack.unpackb(body)
        if fields.get("trial") == reply["trial"]:
            print(topic.decode(), fields)
            break
except zmq.Again:
    sys.exit(f"no daemon answers at {args.pub} and {args.control}")
finally:
    context.destroy()
