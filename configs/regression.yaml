# Logistic regression from a CSV file: a simulated trial of 300 patients.
chain:
  model: regression
  family: logit         # or probit, or poisson
  formula: relapse ~ dose * site + log(age)
  data:
    file: regression.csv  # beside this config; a row with a missing cell is dropped
    # success: LEVEL    # for a response that is not 0/1, false/true or no/yes
    # trials: COLUMN    # for a response that counts successes
    # exposure: COLUMN  # for a poisson rate
  # With no prior, a weak default is used. To give your own, or `flat`:
  # prior: {mean: 0, sd: 10}
draws: 4000
seed: 2012              # leave it out to have one drawn and recorded
