# The styrene data and prior alone: the rest is tuned and proven.
chain:
  model: random-effects
  data:             # Lyles, Kupper & Rappaport (1997); or {file: FILE, group: COLUMN, value: COLUMN}
    means: [3.302, 4.587, 5.052, 5.089, 4.498, 5.186, 4.915,
            4.876, 5.262, 5.009, 5.602, 4.336, 4.813]
    sizes: 3        # observations in each group, or a list
    sse: 14.711     # the sum of squares within groups
  prior:            # sigma2_phi ~ IG(alpha1, beta1), sigma2_e ~ IG(alpha2, beta2), mu flat
    {alpha1: 0.1, alpha2: 0.1, beta1: 10, beta2: 10}
draws: 10_000
seed: 2012          # leave it out to have one drawn and recorded
