# A linear mixed model: simulated patients, each with a baseline and a trend of their own.
#
# The truth: the score starts at 50 and falls by 0.5 a week, and by 0.8 more in the treated arm.
# Patients differ with sds of 6 at the start and 0.8 a week, correlated at -0.4, and sigma is 3.
chain:
  model: regression
  family: gaussian
  formula: score ~ week * arm + (week | patient)
  data: {file: mixed.csv}
  # Clinics differ too, with an sd of 3. To model that, add `+ (1 | clinic)` to the formula.
  # scale_priors:
  #   week|patient: {law: half-normal, scale: 1}
draws: 4000
seed: 1
