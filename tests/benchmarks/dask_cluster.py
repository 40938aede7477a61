"""Monte Carlo on a local Dask cluster gives the numbers that one process gives.

pip install "dask[distributed]" && python tests/benchmarks/dask_cluster.py
"""

import numpy as np
from dask.distributed import Client, LocalCluster

from ausgleich import monte_carlo


def mass(x):
    """The calibration of GUM Supplement 1, 9.3."""
    return (x[0] + x[1]) * (1 + (x[2] - 1.2) * (1 / x[3] - 1 / x[4])) - 100000


def main():
    covariance = np.diag([0.05**2, 0.02**2, 0.1**2 / 3, 1000**2 / 3, 50**2 / 3])
    problem = (mass, [100000, 1.234, 1.2, 8000, 8000], covariance, ["normal"] * 2 + ["uniform"] * 3)
    alone = monte_carlo(*problem, samples=4_000_000)
    cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        shared = monte_carlo(*problem, samples=4_000_000, executor=client.get_executor())
    np.testing.assert_array_equal(shared.interval, alone.interval)
    np.testing.assert_array_equal(shared.covariance, alone.covariance)
    print(f"identical: sigma {shared.sigmas[0]:.5f}, interval {shared.interval[0].round(4)}")


if __name__ == "__main__":
    main()
