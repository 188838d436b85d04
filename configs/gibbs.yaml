# The Gibbs sampler for a normal sample, at the paper's settings.
# Flegal & Herbei (2012), section 5.2.
chain:
  model: gibbs
  data:             # or {file: sample.csv, value: y}
    ybar: 1         # the sample's mean
    s2: 4           # its variance, with divisor m
    m: 11           # its size
drift:              # V = 1 + (mu - ybar)^2
  lambda: 0.5       # PV <= lambda V outside the small set
  b: 11/8           # PV <= lambda V + b inside it
  d: 11/3           # the small set is V <= d
sampler:
  method: mixture   # the paper's sampler; also excursion, direct or auto
  beta: 1.35        # n is proposed with weight beta^-n; must be below beta*
  kappa: 5/4        # a factory is asked for a p <= 1/kappa
factory:
  name: huber       # or flegal-herbei, the paper's own: minutes or more, not milliseconds
  delta: 1/6        # delta and omega shape the paper's factory
  omega: 1/5
draws: 1000
seed: 2012          # leave it out to have one drawn and recorded
