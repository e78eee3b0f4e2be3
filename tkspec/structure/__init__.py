"""What a model's structure alone decides: which parameters its curves determine, and what can be lumped.

The exact analysis goes `rational_form` and `impulses` -> `state_space` -> `markov` (the local verdicts) -> `fibre`
(the global ones) -> `real_solutions` and `combinations`. `exact` joins those. `numeric_rank` is the fallback.
"""
