import surrogate

# A step at the very end of the range, which the screening runs hit and no fresh run can.
FUNCTION = """
def solve(inputs):
    return {"y": inputs["x"] + (0.1 if inputs["x"] == 1 else 0)}
"""


def test_a_goal_is_not_met_while_a_fitted_run_shows_a_larger_error(tmp_path):
    (tmp_path / "step.py").write_text(FUNCTION)
    solver = {"kind": "python", "function": f"{tmp_path}/step.py:solve"}
    study = {"inputs": {"x": [0, 1]}, "outputs": {"y": ""}, "solver": solver, "design": {"runs": 150}}
    model = surrogate.build(study | {"goal": {"tolerance": "3 %", "max_runs": 182}}, workers=1)
    assert model.errors["y"].met
    assert abs(model.predict([1.0])[0] - 1.1) > 0.03 * 1.1
    assert model.met is False and "at a run that it was fitted to" in model.shortfall
