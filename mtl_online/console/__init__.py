"""The operator's web page: an ordinary client of the daemon, in a process of its own."""
