"""Print rents.csv: generated flats, in which four rows have a slipped decimal point."""

import numpy as np

FLATS = 40
PREMIUMS = {"centre": 0, "north": -120, "south": -60}

random = np.random.default_rng(1)
area = random.uniform(30, 120, FLATS).round(1)
age = random.integers(0, 80, FLATS)
district = random.choice(list(PREMIUMS), FLATS)
premium = np.array([PREMIUMS[name] for name in district])
rent = 300 + 9 * area - 2 * age + premium + random.normal(0, 25, FLATS)
rent[[6, 21]] /= 10
area[[13, 30]] *= 10

print("rent,area,age,district")
for row in zip(rent, area, age, district, strict=True):
    print("{:.0f},{:.1f},{},{}".format(*row))
