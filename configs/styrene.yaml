# Styrene exposure in 13 workers, at the paper's settings.
# Flegal & Herbei (2012), section 6.1.
chain:
  model: random-effects
  data:             # Lyles, Kupper & Rappaport (1997); or {file: FILE, group: COLUMN, value: COLUMN}
    means: [3.302, 4.587, 5.052, 5.089, 4.498, 5.186, 4.915,
            4.876, 5.262, 5.009, 5.602, 4.336, 4.813]
    sizes: 3        # observations in each group, or a list
    sse: 14.711     # the sum of squares within groups
  prior:            # sigma2_phi ~ IG(alpha1, beta1), sigma2_e ~ IG(alpha2, beta2), mu flat
    {alpha1: 0.1, alpha2: 0.1, beta1: 10, beta2: 10}
drift:
  K: 50             # V = K + delta1 w1 + delta2 w2
  delta1: 1
  delta2: 1
  lambda: 0.97      # PV <= lambda V outside the small set
  b: 37.88927       # PV <= lambda V + b inside it
  d: 91.96992       # the small set is K + delta1 w1 <= d and K + delta2 w2 <= d
minorization:
  epsilon: 0.01269784   # the probability of regenerating from the small set
sampler:
  method: mixture   # the paper's sampler; also excursion, direct or auto
  beta: 1.00008288  # P(tau >= n) <= M beta^-n
  M: 10.19413
  kappa: 5/4        # a factory is asked for a p <= 1/kappa
factory:
  name: huber       # or flegal-herbei, the paper's own
  delta: 1/6        # delta and omega shape the paper's factory
  omega: 1/5
draws: 20
seed: 2012          # leave it out to have one drawn and recorded
