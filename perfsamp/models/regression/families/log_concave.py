"""What the families share whose rows are one convex loss, with no scale of their own."""

from perfsamp.models.regression.families.base import Family
from perfsamp.models.regression.posterior.loss import Loss
from perfsamp.models.regression.posterior.offer import Offer
from perfsamp.models.regression.posterior.problem import Problem
from perfsamp.models.regression.scales.intercepts.levels import LevelLoss


class LogConcave(Family):
    link: LevelLoss

    @property
    def loss(self) -> Loss:
        return self.link.loss

    def offer(self, problem: Problem) -> Offer:
        if problem.groups:
            from perfsamp.models.regression.scales.intercepts.offer import intercepts_offer

            return intercepts_offer(problem, self.link, self.name)

        from perfsamp.models.regression.envelope.sampler import RegressionSampler
        from perfsamp.models.regression.posterior.density import LogConcavePosterior

        posterior = LogConcavePosterior(problem, self.loss)
        return Offer(posterior.notes, lambda: RegressionSampler(posterior), posterior)
