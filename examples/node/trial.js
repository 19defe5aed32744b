// One trial from Node:  npm install && node trial.js [--pub ADDR] [--control ADDR] [--label CLASS]

import { randomUUID } from "node:crypto";
import { parseArgs } from "node:util";
import { decode, encode } from "@msgpack/msgpack";
import { Request, Subscriber } from "zeromq";

const { values: args } = parseArgs({
  options: {
    pub: { type: "string", default: "tcp://127.0.0.1:5556" },
    control: { type: "string", default: "tcp://127.0.0.1:5557" },
    label: { type: "string", default: "left" },
  },
});

const messages = new Subscriber({ linger: 0, receiveTimeout: 5000 });
const control = new Request({ linger: 0, receiveTimeout: 5000 });
messages.connect(args.pub);
control.connect(args.control);
messages.subscribe("prediction", "rejected", "status");

try {
  // A status comes every second. Once a message is here, the subscriptions are known to work.
  await messages.receive();
  await control.send(encode({ op: "cue", label: args.label, id: randomUUID() }));
  const reply = decode((await control.receive())[0]);
  if (!reply.ok) throw new Error(reply.error.message);
  for await (const [topic, body] of messages) {
    const fields = decode(body);
    if (fields.trial === reply.trial) {
      console.log(topic.toString(), fields);
      break;
    }
  }
} catch (error) {
  console.error(error.code === "EAGAIN" ? `no daemon answers at ${args.pub}` : error.message);
  process.exitCode = 1;
}
