"""INTERVAL bayes: draws from the posterior about a fit, and what is reported of them.

`sampling` is the whole policy. It finds the posterior's own mode (`mode`), in coordinates that
have no bounds (`coordinates`), and sees whether the density levels off (`propriety`). `schedule`
then gets first draws (`warm_up`), fits a proposal to them (`transform`, `mixture`), and runs chains
(`chains`) until they agree (`convergence`).
"""
