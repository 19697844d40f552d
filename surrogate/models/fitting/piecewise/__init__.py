"""Fitting what is smooth: a maximum, a sort or a switch goes into the formula, over smooth fitted pieces."""
