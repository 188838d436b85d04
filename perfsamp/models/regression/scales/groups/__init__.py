"""Group terms in the families that are not Gaussian: what both kinds of envelope share."""
