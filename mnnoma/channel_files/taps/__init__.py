"""Step 3: fit, align and scale. A user's antennas always move and scale together."""
