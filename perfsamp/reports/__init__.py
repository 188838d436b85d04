"""From a plan or a run directory to tables, plots and other formats."""
