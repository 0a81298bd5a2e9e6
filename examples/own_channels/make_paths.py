"""Write paths.csv beside this file: the paths in a walled square, by the method of images.

It stands in for a ray tracer. Any program that writes these five columns will do.
"""

import csv
from itertools import product
from pathlib import Path

import numpy as np

TRIALS, USERS = 20, 6
SIDE_M = 200
BASE_STATION_M = np.array([-70.0, 30.0])  # from the centre of the square
HEIGHT_M = 20  # of the base station above the users
REFLECTION = -0.6  # a wall's factor on the amplitude
LIGHT_M_PER_NS = 0.299792458
WAVELENGTH_M = LIGHT_M_PER_NS / 3.5  # at 3.5 GHz

rng = np.random.default_rng(1)
target = Path(__file__).with_name("paths.csv")
with target.open("w", newline="") as file:
    table = csv.writer(file)
    table.writerow(["trial", "user", "delay_ns", "gain_db", "phase_rad"])
    for trial, user in product(range(TRIALS), range(USERS)):
        place = rng.uniform(-SIDE_M / 2, SIDE_M / 2, 2)
        for mirror in np.array(list(product(range(-2, 3), repeat=2))):
            image = mirror * SIDE_M + np.where(mirror % 2, -place, place)
            length = np.linalg.norm([*(image - BASE_STATION_M), HEIGHT_M])
            gain = REFLECTION ** abs(mirror).sum() * WAVELENGTH_M / (4 * np.pi * length)
            gain *= np.exp(-2j * np.pi * length / WAVELENGTH_M)
            path = length / LIGHT_M_PER_NS, 20 * np.log10(abs(gain)), np.angle(gain)
            table.writerow([trial, user, *np.round(path, 4)])
print(f"Wrote {target}")
