# A monotone chain, with no constants: the Ising model on a lattice.
# Running this config runs the code in ising.py.
chain:
  model: ising.py:chain # FILE.py:NAME, beside this config
  params:
    side: 32            # the lattice has side x side spins, with side at least 2
    beta: 0.3           # the inverse temperature, from 0; past 0.4407 a large lattice is very slow
draws: 1000
seed: 2012              # leave it out to have one drawn and recorded
