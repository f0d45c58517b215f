"""A proportional-fair scheduler: in each slot, maximise the sum of rate over average rate."""

import numpy as np

import cranopt

SLOTS, USERS, WINDOW, CORRELATION = 100, 8, 50, 0.995
rng = np.random.default_rng(0)

cell = cranopt.random_problem(rrhs=3, users=USERS, min_rate=0, fronthaul_capacity=10, seed=0)
channels = cell.channels
path_gain = np.sqrt((abs(channels) ** 2).mean(axis=2, keepdims=True))
average, waiting = np.ones(USERS), [0, 1, 2, 3]
solver = cranopt.Solver(cell, objective="sum_rate", bound=False, history=False)
seconds = []

for _ in range(SLOTS):
    fresh = path_gain * (rng.normal(size=(*channels.shape, 2)) @ [1, 1j]) / np.sqrt(2)
    channels = CORRELATION * channels + np.sqrt(1 - CORRELATION**2) * fresh
    if rng.random() < 0.1:  # A user comes or goes; from 3 to 5 have data.
        changed = set(waiting) ^ {int(rng.integers(USERS))}
        waiting = sorted(changed) if 3 <= len(changed) <= 5 else waiting

    result = solver.solve(channels[waiting], weights=1 / average[waiting])
    average[waiting] += (result.design.rates - average[waiting]) / WINDOW
    seconds.append(result.seconds)

print("average rates while waiting, nat/s/Hz:", average.round(2))
print(f"a median of {1e3 * np.median(seconds):.1f} ms per slot")
