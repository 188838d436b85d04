# Your own data: random effects from a CSV file of simulated data.
chain:
  model: random-effects
  data:
    file: yields.csv    # beside this config: a header, then a row for each observation
    group: Batch        # the column of labels; groups may differ in size
    value: Yield        # the column of numbers; NA or an empty cell is dropped
  # With no prior, the diffuse one is used. To give your own:
  # prior: {alpha1: 2, alpha2: 2, beta1: 20, beta2: 10}
draws: 10_000
seed: 2012              # leave it out to have one drawn and recorded
