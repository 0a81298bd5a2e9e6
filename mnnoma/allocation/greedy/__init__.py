"""The parts of Algorithm 1: the cost of a removal, and shortcuts for its loop."""
