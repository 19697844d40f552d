"""The live explorer: a slider for every parameter of a study, served to the user's own browser."""

from surrogate.explorer.server import ExplorerServer, explore

__all__ = ["ExplorerServer", "explore"]
