"""Stand-ins for an amplifier: the simulator, the file player and the demo."""
