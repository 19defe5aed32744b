"""The decoding methods, and the prior files that they are built from."""
