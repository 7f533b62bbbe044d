"""Draws by glide's samplers. It needs Python 3.12, so it runs as a script: ROWS.npz OUT.npz."""

import sys

import numpy as np
from glide.samplers import ActiveSampler, StratifiedSampler

LABELS, DRAWS = 400, 200


def main(source, target):
    rows, found = np.load(source), {}
    f, strata = rows["f"], rows["decile"]
    # It refuses a stratum with one prediction, as a yes/no judge gives.
    if all(np.ptp(f[strata == each]) > 0 for each in np.unique(strata)):
        found["stratified"] = [
            StratifiedSampler().sample(f, strata, LABELS, "neyman", seed) == 1
            for seed in range(DRAWS)
        ]
    if "doubt" in rows:
        draws = [ActiveSampler().sample(rows["doubt"], LABELS, seed) for seed in range(DRAWS)]
        found["active"] = [drawn == 1 for _, drawn in draws]
        found["chances"] = [chances for chances, _ in draws]
    np.savez(target, **found)


if __name__ == "__main__":
    main(*sys.argv[1:])
