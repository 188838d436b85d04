"""What the families share whose rows are one convex loss, with no scale of their own."""

from perfsamp.regression.families.base import Family, Offer
from perfsamp.regression.posterior.loss import Loss
from perfsamp.regression.posterior.problem import Problem


class LogConcave(Family):
    loss: Loss

    def offer(self, problem: Problem) -> Offer:
        from perfsamp.regression.envelope.sampler import RegressionSampler
        from perfsamp.regression.posterior.density import Posterior

        assert not problem.groups
        posterior = Posterior(problem, self.loss)
        return Offer(posterior.notes, lambda: RegressionSampler(posterior), posterior)
