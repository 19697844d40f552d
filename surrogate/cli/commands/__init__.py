"""The commands, and how each prints its result.

A command imports the library's function of the same name only when it runs, so that the others start quickly.
"""
