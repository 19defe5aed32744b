"""The daemon: LSL inlets, ZeroMQ sockets and the loop that joins them to the engine."""
