"""Other libraries' own examples, read from their own arrays and solved by both: python benchmarks/toolboxes.py"""

import gymnasium
import mdptoolbox.example
import mdptoolbox.mdp
import numpy as np
from quantecon.markov import DiscreteDP, random_discrete_dp

import eolopt

DISCOUNTED = {"criterion": "discounted", "discount_factor": 0.95}
EPISODES = 4_000


def compare(name, result, values, policy):
    """Where actions tie, the two may choose differently, so the peer's must have no disadvantage."""
    gap = abs(result.values["value"].to_numpy() - values).max()
    loss = result.disadvantages.loc[list(enumerate(policy)), "disadvantage"].max()
    assert gap < 1e-6 and loss < 1e-6, name
    print(f"{name:<48}values within {gap:.0e}; {np.mean(result.policy_array == policy):.0%} of the actions the same")


def quantecon():
    drawn = random_discrete_dp(200, 4, 0.95, k=10, random_state=0)
    reward = np.where(np.random.default_rng(0).random(drawn.R.shape) < [0, 0.3, 0.3, 0.3], -np.inf, drawn.R)
    theirs = DiscreteDP(reward, drawn.Q, 0.95).solve("policy_iteration")
    ours = eolopt.solve(eolopt.MDP.from_arrays(drawn.Q, form="quantecon", reward=reward, **DISCOUNTED))
    compare("QuantEcon, with actions that are not allowed", ours, theirs.v, theirs.sigma)


def pymdptoolbox():
    np.random.seed(0)
    dense, moves = mdptoolbox.example.forest(S=60), mdptoolbox.example.rand(40, 3)
    examples = {
        "the forest": (dense, dense),
        "the forest, sparse": (
            mdptoolbox.example.forest(S=60, is_sparse=True),
            dense,
        ),  # Its solver needs an old SciPy.
        "a reward for each move": (moves, moves),
    }
    for name, ((transitions, reward), for_the_peer) in examples.items():
        theirs = mdptoolbox.mdp.PolicyIteration(*for_the_peer, 0.95)
        theirs.run()
        ours = eolopt.solve(eolopt.MDP.from_arrays(transitions, form="pymdptoolbox", reward=reward, **DISCOUNTED))
        compare(f"pymdptoolbox, {name}", ours, np.array(theirs.V), np.array(theirs.policy))


def episode(environment, policy, seed):
    (state, _), total, is_over = environment.reset(seed=seed), 0.0, False
    while not is_over:
        state, reward, is_over, *_ = environment.step(policy[state])
        total += reward
    return total


def toy_text():
    """The policy is played in the environment itself, with no limit on its steps."""
    taxi = max(name for name in gymnasium.registry if name.startswith("Taxi"))
    for name in ("FrozenLake-v1", "FrozenLake8x8-v1", "CliffWalkingSlippery-v1", taxi):
        environment = gymnasium.make(name)
        result = eolopt.solve(eolopt.MDP.from_gymnasium(environment, criterion="total"))
        totals = [episode(environment.unwrapped, result.policy_array, seed) for seed in range(EPISODES)]
        mean, error = np.mean(totals), np.std(totals) / np.sqrt(EPISODES)
        assert abs(mean - result.objective) <= 4 * error + 1e-9, name
        print(f"Gymnasium, {name:<37}{result.objective:.4f}; played, {mean:.4f} ± {2 * error:.4f}")


if __name__ == "__main__":
    quantecon()
    pymdptoolbox()
    toy_text()
