"""The default decoder's accuracy beside its peers: `python -m benchmarks.accuracy DATA`."""
