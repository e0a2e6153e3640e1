"""Stages as a user would write them, from the public protocols alone."""

import numpy as np

import dsp


class Ffe:
    def __init__(self, reach=8, change=lambda soft: soft):
        self.reach, self.change = reach, change

    def train(self, training):
        inputs = training.windows(self.reach)
        self.means = inputs.mean(axis=0)
        self.taps = np.linalg.lstsq(inputs - self.means, training.targets, rcond=1e-3)[0]

    def equalize(self, block):
        return self.change((block.windows(self.reach) - self.means).astype(float) @ self.taps)


class Viterbi:
    """For two levels through 1 + `echo` D, with its decisions `delay` symbols late."""

    def __init__(self, echo, delay=31):
        self.echo, self.delay, self.flushes = echo, delay, 0

    def train(self, training):
        self.costs, self.paths = [0.0, 0.0], [[], []]

    def detect(self, soft):
        decided = []
        for y in soft.tolist():
            steps = [
                min((self.costs[a] + (y - x - self.echo * (2 * a - 1)) ** 2, a) for a in (0, 1))
                for x in (-1, 1)
            ]
            self.costs = [cost for cost, _ in steps]
            self.paths = [[*self.paths[a], b] for b, (_, a) in enumerate(steps)]
            if len(self.paths[0]) > self.delay:
                decided.append(self.paths[self.costs[1] < self.costs[0]][0])
                self.paths = [path[1:] for path in self.paths]
        return decided

    def flush(self):
        rest = self.paths[self.costs[1] < self.costs[0]]
        self.train(None)
        self.flushes += 1
        return rest


class Midpoints:
    def __init__(self, change=lambda decided: decided):
        self.change = change

    def train(self, training):
        self.regions = dsp.decision_regions(training.channel, "midpoint")

    def detect(self, soft):
        return self.change(self.regions.decide(soft))


class Keeper(list):
    add = list.append

    def all(self, name):
        return np.concatenate([getattr(block, name) for block in self])
