"""The published methods and their baselines. docs/methods.md explains them."""
