"""Times another library. It runs in that library's environment, and prints one JSON object."""

import json
import math
import sys
import time

import numpy as np


def privateab(views_file, resamples):
    import torch
    from privateAB.server import server_ell2

    x, y = (torch.from_numpy(views).float() for views in np.load(views_file))
    began = time.process_time()
    server = server_ell2(privacy_level=1.0)
    server.load_private_data_multinomial(x, y, x.shape[1], "cpu", "cpu")
    pvalue, statistic = server.release_p_value_permutation(int(resamples))
    return {"seconds": time.process_time() - began, "pvalue": pvalue, "statistic": statistic}


def opendp(width, epsilon):
    import opendp.prelude as dp

    dp.enable_features("contrib")
    randomise = dp.m.make_randomized_response_bitvec(
        dp.bitvector_domain(max_weight=1),
        dp.discrete_distance(),
        f=2 / (1 + math.exp(float(epsilon) / 2)),
    )
    return best_rate(
        randomise, [np.packbits(row).tobytes() for row in np.eye(int(width), dtype=bool)]
    )


def multi_freq_ldpy(width, epsilon):
    from multi_freq_ldpy.pure_frequency_oracles.UE import UE_Client

    width, epsilon = int(width), float(epsilon)
    return best_rate(lambda value: UE_Client(value, width, epsilon, False), range(width))


def best_rate(randomise, values):
    """Views a second, in the best of five half seconds. A first call leaves out compilation."""
    randomise(values[0])
    rates = []
    for _ in range(5):
        began, views = time.perf_counter(), 0
        while (seconds := time.perf_counter() - began) < 0.5:
            views += len([randomise(value) for value in values])
        rates.append(views / seconds)
    return {"rate": max(rates)}


if __name__ == "__main__":
    peer = {each.__name__: each for each in (privateab, opendp, multi_freq_ldpy)}[sys.argv[1]]
    print(json.dumps(peer(*sys.argv[2:])))
