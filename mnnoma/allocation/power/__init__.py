"""Power control: the goal, Algorithm 2 and its solvers, water-filling and the relaxation."""
