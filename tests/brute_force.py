"""Ridge losses and the selections that they imply, by least squares on every candidate."""

import numpy as np
from support import double


def ridge_loss(A, target, columns, alpha=0):
    block, target = double(A)[:, list(columns)], double(target).reshape(len(A), -1)
    stacked = np.vstack([block, np.sqrt(alpha) * np.eye(block.shape[1])])
    padded = np.vstack([target, np.zeros((block.shape[1], target.shape[1]))])
    return np.linalg.norm(padded - stacked @ np.linalg.lstsq(stacked, padded, rcond=1e-12)[0]) ** 2


def singly(n):
    return [[j] for j in range(n)]


def loss_of(A, target, groups, chosen, alpha):
    return ridge_loss(A, target, [j for i in chosen for j in groups[i]], alpha)


def forward(A, target, k, alpha=0, groups=None, start=(), barred=()):
    groups, chosen = groups or singly(A.shape[1]), list(start)
    while len(chosen) < k:
        others = [i for i in range(len(groups)) if i not in chosen and i not in barred]
        losses = np.array([loss_of(A, target, groups, [*chosen, i], alpha) for i in others])
        chosen.append(others[np.argmax(losses <= losses.min() * (1 + 1e-11))])
    return chosen


def assert_no_swap_helps(A, target, chosen, alpha=0, groups=None, n_fixed=0, slack=1e-8):
    groups, chosen = groups or singly(A.shape[1]), list(chosen)
    least = loss_of(A, target, groups, chosen, alpha) * (1 - slack)
    for place in range(n_fixed, len(chosen)):
        for other in set(range(len(groups))) - set(chosen):
            trial = [*chosen[:place], other, *chosen[place + 1 :]]
            assert loss_of(A, target, groups, trial, alpha) >= least
