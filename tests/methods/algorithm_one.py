"""Algorithm 1 of Bu et al., line by line in plain NumPy: the oracle for the compiled kernel."""

import numpy as np


def separate(demand, solar, net):
    design = np.column_stack([demand, -solar])
    coefficients = np.linalg.lstsq(design, net, rcond=None)[0]
    return coefficients, np.abs(design @ coefficients - net).sum()


def weights_from(regret, window):
    rate = np.sqrt(8 * np.log(len(regret)) / window)
    weights = np.exp(rate * (regret - regret.max()))
    return weights / weights.sum()


def algorithm_one(net, demand, solar, window):
    """Rows of alpha, beta, fitted native demand, PV, and then the weights; a column per slot."""
    demand_regret, solar_regret = np.zeros(len(demand)), np.zeros(len(solar))
    steps = []
    for end in range(window, len(net) + 1):
        span = slice(end - window, end)
        omega, theta = weights_from(demand_regret, window), weights_from(solar_regret, window)
        p, g = omega @ demand[:, span], theta @ solar[:, span]
        (alpha, beta), loss = separate(p, g, net[span])
        demand_regret += [loss - separate(each, g, net[span])[1] for each in demand[:, span]]
        solar_regret += [loss - separate(p, each, net[span])[1] for each in solar[:, span]]
        for t in range(window) if end == window else [-1]:
            steps.append([alpha, beta, alpha * p[t], beta * g[t], *omega, *theta])
    return np.array(steps).T
