# A chain with bounds: spins on a network, with couplings from a file.
# Running this config runs the code in network.py.
chain:
  model: network.py:chain             # FILE.py:NAME, beside this config
  params:
    couplings: {file: network.csv}    # a symmetric matrix with no header; this one is simulated
    field: 0.2
    beta: 0.4                         # the inverse temperature, from 0
draws: 10_000
seed: 2012                            # leave it out to have one drawn and recorded
