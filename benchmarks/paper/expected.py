"""What the runs are compared with."""

# Brunk and Höhn's tables: for each error its four rows, then their orders as printed.
PAPER = {
    "space": {
        "phi_H1": ([8.94e-1, 4.98e-1, 2.63e-1, 1.34e-1], [None, 0.85, 0.92, 0.97]),
        "theta_L2": ([2.59e-2, 7.43e-3, 1.77e-3, 4.62e-4], [None, 1.80, 2.07, 1.94]),
        "u_L2": ([9.55e-3, 1.74e-3, 1.60e-4, 3.09e-5], [None, 2.46, 3.44, 2.37]),
        "mu_L2": ([9.84e-3, 3.12e-3, 7.85e-4, 2.26e-4], [None, 1.66, 1.99, 1.80]),
        "theta_H1": ([3.70e-1, 2.05e-1, 1.06e-1, 5.35e-2], [None, 0.85, 0.95, 0.99]),
        "u_H1": ([1.39e-1, 6.10e-2, 1.14e-2, 1.75e-3], [None, 1.19, 2.42, 2.70]),
        "p_L2": ([4.92e-3, 1.68e-3, 3.74e-4, 9.70e-5], [None, 1.55, 2.16, 1.95]),
    },
    "time": {
        "phi_H1": ([4.34e-3, 2.18e-3, 1.09e-3, 5.46e-4], [0.99, 0.99, 1.00, 1.00]),
        "theta_L2": ([3.15e-4, 1.58e-4, 7.93e-5, 3.97e-5], [0.99, 0.99, 1.00, 1.00]),
        "u_L2": ([6.20e-5, 3.11e-5, 1.56e-5, 7.81e-6], [0.99, 0.99, 1.00, 1.00]),
        "mu_L2": ([2.32e-4, 1.17e-4, 5.89e-5, 2.96e-5], [0.98, 0.99, 0.99, 0.99]),
        "theta_H1": ([2.58e-3, 1.30e-3, 6.52e-4, 3.27e-4], [0.98, 0.99, 0.99, 1.00]),
        "u_H1": ([3.03e-4, 1.52e-4, 7.60e-5, 3.80e-5], [0.99, 1.00, 1.00, 1.00]),
        "p_L2": ([1.18e-4, 5.96e-5, 2.99e-5, 1.50e-5], [0.98, 0.99, 1.00, 1.00]),
    },
}
FIRST_ROW = {"space": 0, "time": 7}
DESIGN_ORDER = {
    "space": dict(phi_H1=1, theta_L2=2, u_L2=3, mu_L2=2, theta_H1=1, u_H1=2, p_L2=2),
    "time": dict.fromkeys(PAPER["time"], 1),
}

# The paper gives no numbers for its examples. These are an independent scikit-fem trial code's,
# on the meshes of the full run: by part, ledger column and time. Like ours, its melt lost its
# grains. It kept them with half the stated γ.
TRIAL_TOTALS = {
    "melt": {
        "energy": {0.5: 0.635621, 2: 0.635556, 4: 0.635544},
        "entropy": {0.5: 0.593737, 2: 0.612361, 4: 0.615260},
        "kinetic_energy": {0.5: 1.55e-4, 2: 3.07e-4, 4: 9.56e-5},
        "integral_phi": {0.5: 0.58205, 2: 0.63534, 4: 0.63679},
    },
    "melt-still": {"entropy": {0.5: 0.593901, 2: 0.612285, 4: 0.613667}},
    "laser": {
        "energy": {0.5: 4.781, 1: 10.746, 1.5: 10.755, 2: -1.753, 2.25: -1.781},
        "integral_phi": {0.5: 4.330, 1: 9.695, 1.5: 10.583, 2: 2.585, 2.25: 0.196},
    },
}
TRIAL_TIPS = {"tip-0.05": {0.1: 1.40, 0.2: 2.75, 0.25: 3.55}, "tip-0.09": {0.1: 1.60, 0.25: 4.35}}
