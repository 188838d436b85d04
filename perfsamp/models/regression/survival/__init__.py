"""The likelihoods of survival times: parametric ones in log time, and Cox's partial likelihood."""
