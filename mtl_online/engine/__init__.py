"""The synchronous core: given chunks, markers and commands, it emits messages and events.

It opens no socket, starts no thread and reads no clock, so a replay of a recording gives what
the daemon would have given.
"""
