"""A probit regression's bound for the coupling method: a ball that holds every state.

A round goes into a ball (`level`), shrinks it (`latent`), and closes it to a point (`point`). Each
of its steps leaves the posterior as it is. `coupler` joins them.
"""
