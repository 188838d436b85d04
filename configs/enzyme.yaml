# A nonlinear formula: a simulated enzyme's rate, with and without an inhibitor.
chain:
  model: regression
  family: gaussian      # or binomial, or poisson
  formula: rate ~ top[state] * conc / (half + conc)
  data:
    file: enzyme.csv    # beside this config
  priors:               # a name that has a prior and is no column is a parameter
    top: uniform(0, 1000)
    half: loguniform(0.001, 10)
draws: 4000
seed: 2012              # leave it out to have one drawn and recorded
