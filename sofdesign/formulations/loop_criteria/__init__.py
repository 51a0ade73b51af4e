"""What the search uses in place of the goals of loop tuning: their pieces along the gain."""

from sofdesign.formulations.loop_criteria import frequency, poles, structured, time
from sofdesign.formulations.loop_criteria.criterion import LoopCriterion, criteria_for

__all__ = ["LoopCriterion", "criteria_for", "frequency", "poles", "structured", "time"]
