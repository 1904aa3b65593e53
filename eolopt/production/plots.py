"""A machine is drawn as any labelled process is."""

from eolopt.mdp.plots import figures

__all__ = ["figures"]
