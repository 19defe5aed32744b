"""Work on files: reading recordings, replay, training and evaluation."""
