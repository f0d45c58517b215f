"""The problem, its power model, the objectives and the result: validated and frozen."""
