# Your own likelihood: a line through 40 simulated points with errors.
# Running this config runs the code in line.py.
chain:
  model: line.py:model  # FILE.py:NAME, beside this config
  params:               # the function's other arguments, by name
    x: {file: line.csv, column: x}
    y: {file: line.csv, column: y}
    error: {file: line.csv, column: error}
  # To replace one of the file's priors:
  # priors: {slope: "normal(0, 1)"}
draws: 4000
seed: 2012              # leave it out to have one drawn and recorded
