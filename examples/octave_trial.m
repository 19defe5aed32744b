function octave_trial(pub = "tcp://127.0.0.1:5556", control = "tcp://127.0.0.1:5557", label = "left")
  % One trial from Octave, in JSON over its zeromq package.
  %
  % It needs:  mtl-online serve --encoding json
  pkg load zeromq
  messages = zmq_socket(ZMQ_SUB);
  requests = zmq_socket(ZMQ_REQ);
  unwind_protect
    zmq_connect(messages, pub);
    zmq_connect(requests, control);
    for name = {"prediction", "rejected", "status"}
      zmq_setsockopt(messages, ZMQ_SUBSCRIBE, name{1});
    end

    % A status comes every second. Once a message is here, the subscriptions are known to work.
    receive(messages);
    receive(messages);
    zmq_send(requests, jsonencode(struct("op", "cue", "label", label)));
    reply = jsondecode(receive(requests));
    if !reply.ok
      error("%s", reply.error.message);
    end
    do
      topic = receive(messages);
      fields = jsondecode(receive(messages));
    until !strcmp(topic, "status") && fields.trial == reply.trial
    disp(topic);
    disp(fields);
  unwind_protect_cleanup
    zmq_close(messages);
    zmq_close(requests);
  end_unwind_protect
end

function text = receive(socket)
  if !zmq_poll(socket, 5000)
    error("no daemon answers");
  end
  text = char(zmq_recv(socket, 2^16));
end
