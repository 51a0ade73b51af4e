from .gain import Gain as Gain
from .iae import IAE as IAE
from .impulse import Impulse as Impulse
from .integral_action import IntegralAction as IntegralAction
from .margins import Margins as Margins
from .poles import Poles as Poles
from .robust_performance import RobustPerformance as RobustPerformance
from .step import Step as Step
from .variance import Variance as Variance

__all__: list[str]
