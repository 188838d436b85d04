# Your own chain: a Gibbs sampler for ten pumps' failure rates.
# Running this config runs the code in pump.py,
# which computes the constants from the params, by cell-wise bounds.
chain:
  model: pump.py:chain  # FILE.py:NAME, beside this config
  params:               # the data are from Gaver & O'Muircheartaigh (1987)
    failures: [5, 1, 5, 14, 3, 19, 1, 1, 4, 22]
    time: [94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.048, 1.048, 2.096, 10.48]
    alpha: 1.802        # lambda[k] ~ Gamma(alpha, rate beta)
    gamma: 0.01         # beta ~ Gamma(gamma, rate delta)
    delta: 1
    centre: 6.5         # the small set: the sum of the lambdas is within radius of centre
    radius: 2.2
  tune:                 # `perfsamp tune` searches these ranges; so does `run`, for a param left out
    centre: [4.0, 10.0]
    radius: [0.5, 4.0]
draws: 10_000
seed: 2012              # leave it out to have one drawn and recorded
