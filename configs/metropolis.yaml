# Random-walk Metropolis for Exp(1), at the paper's settings.
# Flegal & Herbei (2012), section 5.1.
chain:
  model: metropolis
  params:
    gamma: 4        # steps are uniform on [-gamma, gamma], and the small set is [0, gamma]
drift:
  c: 0.028          # V(x) = exp(c x); lambda, A and epsilon are derived
  b: 0.1            # PV <= lambda V + b on the small set
sampler:
  method: mixture   # the paper's sampler; also excursion, direct or auto
  beta: 1.0243      # n is proposed with weight beta^-n; must be below beta*
  kappa: 5/4        # a factory is asked for a p <= 1/kappa
factory:
  name: huber       # or flegal-herbei, the paper's own
  delta: 1/6        # delta and omega shape the paper's factory
  omega: 1/5
draws: 1000
seed: 2012          # leave it out to have one drawn and recorded
