# Your own chain: AR(1) with stationary distribution N(0, 1).
# Running this config runs the code in ar1.py.
chain:
  model: ar1.py:chain   # FILE.py:NAME, beside this config
  params:               # the chain's functions get these as p.rho and p.c
    rho: 0.8
    c: 1.3
# These constants are your claims, each rounded to its safe side. They hold for the params above.
# `perfsamp check` tries to refute them. Here V = 0.25 + x^2, and PV = 0.61 + 0.64 x^2.
drift:
  lambda: 0.87196       # PV <= lambda V outside the small set
  b: 0.39202            # PV <= lambda V + b inside it
  A: 1.6916             # PV <= A inside it
  v_min: 0.25           # V >= v_min everywhere
  v_out: 1.94           # V >= v_out outside the small set
minorization:
  epsilon: 0.083036     # the probability of regenerating from the small set: 2 Phi(-1.04/0.6)
sampler:
  method: auto          # or mixture, or excursion; beta and kappa are tuned
draws: 10_000
seed: 2012              # leave it out to have one drawn and recorded
