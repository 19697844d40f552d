"""A hardening spring that logs each call, as a function and as a program."""

import os
import sys


def solve(inputs):
    with open(os.environ["SPRING_LOG"], "a") as log:  # noqa: PTH123
        print(inputs, file=log)
    return {"force": inputs["stiffness"] * inputs["travel"] + inputs["travel"] ** 3, "length": 30 + inputs["travel"]}


if __name__ == "__main__":
    print("force =", solve({"travel": float(sys.argv[1]), "stiffness": float(sys.argv[2])})["force"] + 0.25)
    print("length =", 30 + float(sys.argv[1]))
