"""Speed and resources, beside a bare relay and a peer. docs/performance.md gives the method."""
