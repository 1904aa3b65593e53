"""Random small processes, and their policies evaluated by dense matrix powers."""

import itertools

import numpy as np

import eolopt


class Small:
    """`kind` is dense, sparse (often with several closed classes) or cyclic (periodic, with sure moves)."""

    def __init__(self, seed, criterion, kind):
        random = np.random.default_rng(seed)
        self.criterion, self.size = criterion, int(random.integers(2, 4 if criterion == "finite" else 6))
        counts = random.integers(1, 3 if criterion == "finite" else 4, self.size)
        self.state = np.repeat(np.arange(self.size), counts)
        self.action = np.concatenate([np.arange(count) for count in counts])
        self.moves = np.zeros((len(self.state), self.size))
        for row in self.moves:
            width = {"dense": self.size, "sparse": random.integers(1, 3), "cyclic": 1}[kind]
            row[random.choice(self.size, width, replace=False)] = random.dirichlet(np.full(width, 3))
        self.duration = (
            np.ones(len(self.state)) if criterion == "finite" else random.choice([0.25, 1, 3], len(self.state))
        )
        self.amounts = np.column_stack([random.normal(0, 10, len(self.state)), random.random((len(self.state), 2))])
        keys = {"average": {}, "discounted": {"discount_factor": 0.9}, "finite": {"horizon": 3, "discount_factor": 0.9}}
        reward, a, b = self.amounts.T
        self.problem = eolopt.MDP.from_pairs(
            self.state,
            self.action,
            self.moves,
            reward=reward,
            duration=self.duration,
            measures={"a": a, "b": b},
            criterion=criterion,
            **keys[criterion],
        )

    def totals(self, choices):
        """(reward, a, b) from state 0, for one [state, pair] matrix a period."""
        if self.criterion == "finite":
            where, total = np.eye(self.size)[0], 0
            for t, choice in enumerate(choices):
                total, where = total + 0.9**t * where @ choice @ self.amounts, where @ choice @ self.moves
            return total
        (choice,) = choices
        if self.criterion == "discounted":
            moves = choice @ (0.9 ** self.duration[:, None] * self.moves)
            return np.linalg.solve(np.eye(self.size) - moves, choice @ self.amounts)[0]
        limit = (np.eye(self.size) + choice @ self.moves) / 2
        for _ in range(60):
            limit = limit @ limit
            limit /= limit.sum(axis=1, keepdims=True)
        return limit[0] @ (limit @ choice @ self.amounts / (limit @ choice @ self.duration)[:, None])

    def every_policy(self):
        own = [np.flatnonzero(self.state == state) for state in range(self.size)]
        rules = [np.eye(len(self.state))[list(pairs)] for pairs in itertools.product(*own)]
        return np.array(
            [self.totals(p) for p in itertools.product(rules, repeat=3 if self.criterion == "finite" else 1)]
        )

    def totals_of(self, policy):
        periods = policy if isinstance(policy, list) else [policy]
        pairs = list(zip(self.state, self.action, strict=True))
        return self.totals(
            [np.array([[p[i].get(a, 0) * (s == i) for s, a in pairs] for i in range(self.size)]) for p in periods]
        )
