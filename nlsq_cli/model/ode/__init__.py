"""Models defined by differential equations: their integration, and their sensitivities.

`system` holds the equations as graph nodes, and `ode_model` is the `Model`. It sorts rows into
`trajectories`, which `linear` solves by the matrix exponential, or else `integrator` by steps of
`collocation` that stop at `events`. All work on many trajectories at once.
"""
