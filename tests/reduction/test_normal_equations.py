"""The two solvers agree on which rings can be fitted."""

import numpy as np

from ringnb.reduction import normal_equations as toeplitz


def test_the_two_solvers_judge_sparse_rings_alike():
    rng, n, verdicts = np.random.default_rng(4), 121, []
    for count in np.geomspace(3 * n - 5, 12 * n, 30).astype(int):
        phi, psi = rng.uniform(0, 2 * np.pi, (2, count))
        response = np.array([psi**0, 2**0.5 * np.cos(2 * psi), 2**0.5 * np.sin(2 * psi)])
        products = (response[:, None] * response).reshape(9, -1).T / count
        moments = (np.exp(-1j * np.outer(np.arange(n), phi)) @ products).reshape(n, 3, 3)
        for solve in (toeplitz.solve_directly, toeplitz.solve_iteratively):
            solved = solve(moments, np.zeros((n, 3), complex))
            verdicts.append(bool(solved and toeplitz.point_variances(solved[1], n).max() < 1e4))
    assert verdicts[::2] == verdicts[1::2]
    assert len(set(verdicts)) == 2
