"""A machine is simulated as any labelled process is."""

from eolopt.mdp.simulate import simulate

__all__ = ["simulate"]
