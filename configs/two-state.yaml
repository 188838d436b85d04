# Your own chain: two states, with P(x = 1) = 5/7.
# Running this config runs the code in two_state.py.
# Its envelope is tight, so many draws come through the Bernoulli factory.
chain:
  model: two_state.py:chain   # FILE.py:NAME, beside this config
  params:                     # the chain's functions get these as p.leave and p.stay
    leave: 0.5                # from 0 to 1
    stay: 0.8                 # from 1 to 1
# These constants are your claims, for the params above. `perfsamp check` tries to refute them.
drift:                        # V(0) = 1 and V(1) = 100
  lambda: 0.802               # PV <= lambda V outside the small set
  b: 49.698                   # PV <= lambda V + b inside it
  A: 50.5                     # PV <= A inside it
  v_min: 1                    # V >= v_min everywhere
  v_out: 100                  # V >= v_out outside the small set
minorization:
  epsilon: 1                  # the probability of regenerating from the small set
sampler:
  method: auto                # or mixture, or excursion; beta and kappa are tuned
draws: 10_000
seed: 2012                    # leave it out to have one drawn and recorded
