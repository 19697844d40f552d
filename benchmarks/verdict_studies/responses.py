"""Solvers with known answers, for the studies in this folder. They tell nothing of their regimes."""

import numpy as np


def smooth_3(inputs):
    a, b, c = inputs["a"], inputs["b"], inputs["c"]
    return {"y": np.exp(0.8 * a * b) / (1.6 + c) + np.sin(2 * a + c)}


def peak_3(inputs):
    a, b, c = inputs["a"], inputs["b"], inputs["c"]
    return {"y": 1 / (1 + 0.5 * (a - 0.3) ** 2 + 0.3 * (b + 0.2 * c) ** 2) + 0.3 * c}


def wing_weight(inputs):
    """Of a light aircraft (Forrester, Sobester and Keane 2008)."""
    cosine = np.cos(np.radians(inputs["sweep"]))
    shape = (inputs["aspect"] / cosine**2) ** 0.6 * inputs["taper"] ** 0.04 * (100 * inputs["depth"] / cosine) ** -0.3
    size = inputs["area"] ** 0.758 * inputs["fuel"] ** 0.0035 * inputs["pressure"] ** 0.006
    return {"y": 0.036 * size * shape * (inputs["load"] * inputs["gross"]) ** 0.49 + inputs["area"] * inputs["paint"]}


def curved_kink(inputs):
    a, b = inputs["a"], inputs["b"]
    return {"y": np.sin(a + 0.5 * b) + 1.5 * np.maximum(0, b - 0.8 * a**2 + 0.3)}


def jump(inputs):
    a, b = inputs["a"], inputs["b"]
    return {"y": a + 0.5 * b**2 + np.where(b > 0.4 * np.sin(2 * a) + 0.1, 1 + 0.3 * a, 0)}
