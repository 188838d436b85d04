# Cox regression of censored survival times: a simulated trial of 240 patients.
chain:
  model: regression
  family: cox           # or, without strata(), weibull, lognormal or loglogistic
  formula: Surv(months, died) ~ arm + stage + age + strata(site)
  data:
    file: survival.csv  # died is 1 for a death, and 0 for a patient last seen alive
draws: 4000
seed: 2012              # leave it out to have one drawn and recorded
