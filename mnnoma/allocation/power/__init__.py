"""Power control: the goal, Algorithm 2 and its solvers, and water-filling."""
